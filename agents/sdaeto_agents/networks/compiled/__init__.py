"""The networks' compiled code."""
