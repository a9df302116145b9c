"""The results in other tools' formats."""
