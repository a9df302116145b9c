"""The stage that writes the report and the exports."""
