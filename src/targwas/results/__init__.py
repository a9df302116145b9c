"""The result tables: their columns, and how they are written, read and tallied."""
