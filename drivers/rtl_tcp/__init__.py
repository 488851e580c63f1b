"""The protocol of rtl_tcp, and a source that speaks it."""
