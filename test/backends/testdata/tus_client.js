// tus_client.js ENDPOINT JWT FILE [UPLOAD_URL]
// Without an UPLOAD_URL it breaks off after one chunk, and prints the upload's. With one it resumes, and prints where.
const fs = require("node:fs");
const tus = require("tus-js-client");

const [endpoint, jwt, file, uploadUrl] = process.argv.slice(2);
const upload = new tus.Upload(fs.readFileSync(file), {
  endpoint,
  uploadUrl,
  chunkSize: 1 << 20,
  retryDelays: null,
  overridePatchMethod: Boolean(uploadUrl),
  headers: { Authorization: `Bearer ${jwt}` },
  metadata: { folder: "kim/films", filename: "é.mov" },
  onAfterResponse(request, response) {
    if (request.getMethod() === "HEAD") console.log(response.getHeader("Upload-Offset"));
  },
  onChunkComplete() {
    if (uploadUrl) return;
    console.log(upload.url);
    process.exit();
  },
  onError(error) {
    throw error;
  },
});
upload.start();
