"""The stage that plans a study and estimates its chunks."""
