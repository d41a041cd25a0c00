"""Notes every address that a Python process names, and refuses any beyond loopback before it is used."""

import os
import sys


def _watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0].decode() if isinstance(arguments[0], bytes) else arguments[0]
    else:
        return
    with open(os.environ["AUDIT_LOG"], "a") as log:
        log.write(f"{os.getpid()} {event} {host}\n")
    if host not in ("127.0.0.1", "::1", "localhost"):
        raise PermissionError(f"{event} {host} is beyond loopback")


sys.addaudithook(_watch)
