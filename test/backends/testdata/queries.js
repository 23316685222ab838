// queries.js PARSER PORT
// Answers with the operation that the query, or else the form, asks for. PARSER is simple or extended.
const express = require("express");
const multer = require("multer");

const [parser, port] = process.argv.slice(2);
express()
  .set("query parser", parser)
  .use(express.urlencoded({ extended: parser === "extended" }), multer().none(), (request, response) => {
    const given = { ...request.body, ...request.query };
    // A loose comparison also takes a list of one. It throws for an object with no prototype, which is then a 500.
    response.send(given.ls == "txt" ? "ls=txt" : (["tree", "zip", "ls"].find((name) => name in given) ?? "none"));
  })
  .listen(Number(port), "127.0.0.1");
