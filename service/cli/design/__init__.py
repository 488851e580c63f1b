"""`chanbank design`: flags, tables, plots and coefficient files around dsp.sizing."""
