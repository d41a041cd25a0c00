"""From files and their headers to one line of matched traces. `inspect`, `init` and the reading steps share it."""
