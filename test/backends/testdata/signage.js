// signage.js JWT_SECRET PORT
// An app that knows nothing of Pinfold. It keeps hashes of its own API tokens, and takes its users' JWTs in the query too.
const { createHash } = require("node:crypto");
const express = require("express");
const { jwtVerify } = require("jose");

const [secret, port] = process.argv.slice(2);
const ladder = ["read", "write", "full"];
const hash = (token) => createHash("sha256").update(token).digest("hex");
const scopes = new Map([
  [hash("pft_example-dashboard"), "read"],
  [hash("pft_example-scheduler"), "write"],
  [hash("pft_example-technician"), "full"],
]);

async function scopeOf(request) {
  const credential = request.get("authorization")?.replace("Bearer ", "") ?? request.query.token ?? "";
  return scopes.get(hash(credential)) ?? jwtVerify(credential, Buffer.from(secret)).then(() => "full", () => undefined);
}

const needs = (needed) => async (request, response) => {
  const scope = await scopeOf(request);
  if (ladder.indexOf(scope) >= ladder.indexOf(needed)) {
    return response.send("done");
  }
  response.status(scope ? 403 : 401).setHeader("content-type", "application/json");
  response.end(JSON.stringify({ code: "APP_REFUSED", message: `This needs the scope ${needed}.` }));
};

express()
  .get(["/screens", "/screens/:id/preview", "/reports"], needs("read"))
  .put("/screens/:id", needs("write"))
  .post("/screens/:id/reboot", needs("full"))
  .listen(Number(port), "127.0.0.1");
