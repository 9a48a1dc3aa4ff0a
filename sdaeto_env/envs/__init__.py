"""The adapters through which agents play."""
