"""Flow laws, one to a file, behind the interface of `law.py`. `choice.py` says which pipe obeys which."""
