"""slow_download.py URL AUTHORIZATION prints how many bytes urllib reads when it takes its time."""

import sys
import time
import urllib.request

MIB = 1 << 20

url, authorization = sys.argv[1:]
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
with opener.open(urllib.request.Request(url, headers={"Authorization": authorization})) as response:
    size = int(response.headers["Content-Length"])
    received = 0
    while chunk := response.read(MIB):
        received += len(chunk)
        # The longer pauses come while the end of the answer waits in the proxies' buffers.
        time.sleep(0.3 if size - received < 12 * MIB else 0.01)
print(received)
