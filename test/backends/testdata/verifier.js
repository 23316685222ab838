// verifier.js KEYS_URL PORT
// An app that knows nothing of Pinfold. It takes a bearer JWT from an issuer with a key set, which jose fetches and caches.
const express = require("express");
const { createRemoteJWKSet, jwtVerify } = require("jose");

const [url, port] = process.argv.slice(2);
const keys = createRemoteJWKSet(new URL(url));

express()
  .use(async (request, response) => {
    try {
      const jwt = request.get("authorization").replace("Bearer ", "");
      const { payload, protectedHeader } = await jwtVerify(jwt, keys, { issuer: "pinfold", audience: "library", algorithms: ["ES256"] });
      response.set("x-key", protectedHeader.kid).send(payload.sub);
    } catch (error) {
      response.status(401).json({ code: "APP_REFUSED", message: error.message });
    }
  })
  .listen(Number(port), "127.0.0.1");
