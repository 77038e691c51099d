"""PROJ_NETWORK=ON, as conda sets it, on a laptop that has no network."""

import contextlib
import http.server
import os
import threading


@contextlib.contextmanager
def unreachable_grids(cache, but=None):
    """The variables for a new process, and the list of the grids that it asks for.

    The server hangs up, except on a request for the small file `but`.
    """
    asked = []

    class HangingUp(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if but and self.path == f"/{but.name}":
                grid = but.read_bytes()
                self.send_response(206)
                self.send_header("Content-Range", f"bytes 0-{len(grid) - 1}/{len(grid)}")
                self.end_headers()
                self.wfile.write(grid)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), HangingUp) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        variables = {
            **os.environ,
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(cache),
            "no_proxy": "127.0.0.1",
        }
        try:
            yield variables, asked
        finally:
            server.shutdown()
