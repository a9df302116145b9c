"""The stage that merges the chunks into the result tables, and summarises them."""
