"""Recording channels to SigMF while the service runs."""
