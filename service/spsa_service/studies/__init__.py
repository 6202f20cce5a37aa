"""The rules of ask, tell, leases and corrections, shared by the server and in-process use."""
