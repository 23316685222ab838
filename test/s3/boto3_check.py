"""Works in the marketing folder with boto3, as the environment sets it up. The arguments are odd file names."""
import io
import os
import sys
import urllib.request

import boto3
import botocore.config
import botocore.exceptions

BUCKET, ROOT = "shared", "projects/marketing/"
s3 = boto3.client("s3")


def read(key):
    return s3.get_object(Bucket=BUCKET, Key=key)["Body"].read()


def refusal(call, **arguments):
    try:
        call(Bucket=BUCKET, **arguments)
    except botocore.exceptions.ClientError as error:
        return f"{error.response['Error']['Code']} {error.response['Error']['Message']}"
    raise AssertionError(f"{arguments} was allowed")


for name in sys.argv[1:]:
    s3.put_object(Bucket=BUCKET, Key=ROOT + name, Body=name.encode())
    s3.copy_object(Bucket=BUCKET, Key=ROOT + "copies/" + name, CopySource={"Bucket": BUCKET, "Key": ROOT + name})
    assert read(ROOT + "copies/" + name) == name.encode(), name
    upload = s3.generate_presigned_url("put_object", {"Bucket": BUCKET, "Key": ROOT + name})
    urllib.request.urlopen(urllib.request.Request(upload, b"by URL", {"Content-Type": "text/plain"}, method="PUT"))
    assert urllib.request.urlopen(s3.generate_presigned_url("get_object", {"Bucket": BUCKET, "Key": ROOT + name})).read() == b"by URL"

large = os.urandom(20 << 20)
s3.upload_fileobj(io.BytesIO(large), BUCKET, ROOT + "large")
s3.copy({"Bucket": BUCKET, "Key": ROOT + "large"}, BUCKET, ROOT + "large copy")
assert read(ROOT + "large copy") == large

assert refusal(s3.put_object, Key="projects/finance/large", Body=large).startswith("AccessDenied PATH_OUTSIDE_ROOT")
assert ROOT in refusal(s3.get_object, Key="projects/marketing-old/plan.txt")
assert refusal(s3.put_object, Key=ROOT + "open", Body=b"", ACL="public-read").startswith("AccessDenied")

old = boto3.client("s3", config=botocore.config.Config(signature_version="s3"))
try:
    urllib.request.urlopen(old.generate_presigned_url("get_object", {"Bucket": BUCKET, "Key": ROOT + "large"}))
    raise AssertionError("a Signature Version 2 URL was allowed")
except urllib.error.HTTPError as error:
    assert b"s3v4" in error.read()

keys = [entry["Key"] for entry in s3.list_objects_v2(Bucket=BUCKET, Prefix=ROOT)["Contents"]]
assert len(keys) == 2 * len(sys.argv[1:]) + 2, keys
s3.delete_objects(Bucket=BUCKET, Delete={"Objects": [{"Key": key} for key in keys]})
assert "Contents" not in s3.list_objects(Bucket=BUCKET, Prefix=ROOT)
