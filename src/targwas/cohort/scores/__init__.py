"""The whole-genome predictor behind the polygenic score."""
