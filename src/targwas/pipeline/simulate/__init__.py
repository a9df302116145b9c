"""The stage behind the `simulate` target."""
