"""Commands: parse, call a flow, print."""
