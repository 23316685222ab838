"""Serves the folder in FOLDER with Flask, behind gunicorn."""

import os

from flask import Flask, Response, send_from_directory

app = Flask(__name__)


@app.get("/<path:name>")
def download(name: str) -> Response:
    return send_from_directory(os.environ["FOLDER"], name)
