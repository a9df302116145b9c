"""UK Biobank's exports, trait definitions and side files."""
