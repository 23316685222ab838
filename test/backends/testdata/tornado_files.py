"""tornado_files.py FOLDER PORT serves files by URL, and by a form or JSON that is posted to /read."""

import asyncio
import json
import sys
from pathlib import Path

from tornado.web import Application, RequestHandler, StaticFileHandler

folder, port = sys.argv[1:]


class Read(RequestHandler):
    def post(self) -> None:
        name = self.get_body_argument("path", None) or json.loads(self.request.body)["path"]
        self.write(Path(folder, name).read_bytes())


async def serve() -> None:
    routes = [("/read", Read), ("/(.*)", StaticFileHandler, {"path": folder})]
    Application(routes).listen(int(port), "127.0.0.1")
    await asyncio.Event().wait()


asyncio.run(serve())
