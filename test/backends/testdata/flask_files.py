"""Serves the folder in FOLDER with Flask, behind gunicorn."""

import os

from flask import Flask, Response, jsonify, request, send_from_directory

app = Flask(__name__)


@app.get("/<path:name>")
def download(name: str) -> Response:
    return send_from_directory(os.environ["FOLDER"], name)


@app.post("/upload")
def upload() -> Response:
    """Answers a form with each path at which a careless app would store its files."""
    folders = request.form.getlist("folder") or [""]
    names = [file.filename or "" for _, file in request.files.items(multi=True)]
    return jsonify([os.path.normpath(os.path.join("/", folder, name)) for folder in folders for name in names])


@app.route("/<any(loose, strict):_kind>/<_name>", methods=["GET", "POST"])
def operation(_kind: str, _name: str) -> str:
    """Answers with the operation that the query, or else the form, asks for."""
    if request.values.get("ls") == "txt":
        return "ls=txt"
    return next((name for name in ("tree", "zip", "ls") if name in request.values), "none")
