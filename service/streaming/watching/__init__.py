"""The spectrum and the levels since a cursor, measured only while someone goes on asking."""
