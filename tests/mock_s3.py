"""moto's S3 on loopback, behind a front that records each request and can refuse it."""

import contextlib
import logging
import threading
from unittest import mock

import boto3
from moto.moto_server.werkzeug_app import create_backend_app
from moto.s3.models import s3_backends
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response


def refusal(status, code, headers=None):
    return Response(f"<Error><Code>{code}</Code><Message>Refused.</Message></Error>", status, headers)


class MockS3:
    def __init__(self, ssl_context=None):
        self._moto = create_backend_app("s3")
        self.requests = []
        self.refuse = lambda request: None  # or a refusal
        self._server = make_server("127.0.0.1", 0, self, threaded=True, ssl_context=ssl_context)
        self.url = f"{'https' if ssl_context else 'http'}://127.0.0.1:{self._server.port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def __call__(self, environ, start_response):
        request = Request(environ)
        self.requests.append(request)
        if refused := self.refuse(request):
            request.get_data()
            return refused(environ, start_response)
        return self._moto(environ, start_response)


@contextlib.contextmanager
def serving():
    """With an empty bucket named `bucket`, and the environment pointed at it."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = MockS3()
    environment = {
        "AWS_ENDPOINT_URL": s3.url,
        "AWS_ENDPOINT_URL_S3": s3.url,
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    with mock.patch.dict("os.environ", environment):
        s3.client = boto3.client("s3", region_name="us-east-1")
        s3.client.create_bucket(Bucket="bucket")
        s3.requests.clear()
        try:
            yield s3
        finally:
            s3.stop()
            s3_backends["123456789012"]["aws"].reset()  # moto keeps its buckets in the process, not in the server
