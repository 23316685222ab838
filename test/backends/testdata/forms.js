// forms.js PORT
// Answers a form with each path at which a careless app would store its files.
const express = require("express");
const multer = require("multer");
const path = require("node:path");

express()
  .post("/upload", multer({ preservePath: true }).any(), (request, response) => {
    const folders = [request.body.folder ?? ""].flat();
    response.json(folders.flatMap((folder) => request.files.map((file) => path.resolve("/", String(folder), file.originalname))));
  })
  .listen(Number(process.argv[2]), "127.0.0.1");
