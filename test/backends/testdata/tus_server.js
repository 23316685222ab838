// tus_server.js FOLDER PORT
const { FileStore } = require("@tus/file-store");
const { Server } = require("@tus/server");

const [directory, port] = process.argv.slice(2);
new Server({ path: "/resumable", datastore: new FileStore({ directory }) }).listen({ host: "127.0.0.1", port: Number(port) });
