"""Users' tables: text and sheets in, typed traits out."""
