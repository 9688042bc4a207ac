"""A folder in S3, on a mock that can be busy or in another region."""

import base64
import itertools
import os
import pickle
import shutil
import signal
import socket
import sys
import time
from pathlib import Path
from unittest import mock
from urllib.parse import unquote

import boto3
import mock_s3
import pytest
import reference
from mock_s3 import refusal
from support import ROOT, SMALL, Process, comparable, run, shard_files, stored, wait_for, write

from hcnsim.analysis.store.files import bucket
from hcnsim.analysis.store.files.aws_settings import proxy_for
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

FILES = {f"{number % 3}/{number}.bin": bytes(range(number)) for number in range(20)}
SLOW_DOWN = refusal(503, "SlowDown")


@pytest.fixture
def s3():
    with mock_s3.serving() as server:
        yield server


@pytest.fixture
def folder(s3):
    return Folder.at("s3://bucket/a study")


def refuse_the_first(count, answer, which=lambda request: True):
    seen = itertools.count()
    return lambda request: answer if which(request) and next(seen) < count else None


@pytest.mark.parametrize("location", ["study", "s3://bucket/study"])
def test_files_written_together_are_listed_with_their_sizes_and_times(s3, location):
    folder, began = Folder.at(location), time.time()
    folder.write_all(FILES)
    entries = folder.entries()
    assert list(entries) == folder.files() == sorted(FILES) and folder.subfolders() == ["0", "1", "2"]
    for name, (size_bytes, modified_s) in entries.items():
        assert folder.read(name) == FILES[name] and size_bytes == len(FILES[name])
        assert began - 2 < modified_s < time.time() + 2
    assert list(folder.entries("1")) == [name for name in entries if name.startswith("1/")]
    assert folder.entries("absent") == {}


def test_a_small_file_takes_one_request_and_so_does_a_listing(s3, folder):
    folder.write("shard", bytes(3 << 20))
    folder.entries()
    assert [request.method for request in s3.requests] == ["PUT", "GET"]


@pytest.mark.parametrize("answer", [SLOW_DOWN, refusal(500, "InternalError"), refusal(429, "TooManyRequests")])
def test_every_kind_of_request_outlasts_a_busy_spell(s3, folder, answer):
    def busy():
        s3.refuse = refuse_the_first(2, answer)
        return folder

    busy().write_all(FILES)
    assert busy().read("1/4.bin") == FILES["1/4.bin"]
    busy().remove("1/4.bin")
    assert set(busy().files()) == FILES.keys() - {"1/4.bin"}


def test_a_long_busy_spell_is_mentioned_once_and_ends_with_the_right_advice(s3, folder, capsys):
    s3.refuse = lambda request: SLOW_DOWN
    with mock.patch.multiple(bucket, QUIET_S=0, PATIENCE_S=0.5), pytest.raises(StoreError) as raised:
        folder.write_all(FILES)
    assert "run the same command later" in str(raised.value) and "credentials" not in str(raised.value)
    assert capsys.readouterr().err.count("s3://bucket is busy") == 1


def test_ctrl_c_ends_the_wait_and_the_clean_up_does_not_wait_again(s3):
    script = (
        "from hcnsim.analysis.store.files.folder import Folder\n"
        "folder = Folder.at('s3://bucket/study')\n"
        "try: folder.write('a', b'a')\n"
        "finally: folder.remove('a')"
    )
    s3.refuse = lambda request: SLOW_DOWN
    with Process("-c", script, program=(sys.executable,)) as process:
        wait_for(lambda: len(s3.requests) > 1)
        process.popen.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.finish(1, seconds=60).err


def test_a_refused_part_of_a_large_file_is_sent_again_and_no_upload_stays_open(s3, folder):
    content = os.urandom(11 << 20)
    s3.refuse = refuse_the_first(4, SLOW_DOWN, lambda request: request.args.get("partNumber") == "2")
    folder.write("large", content)
    assert sum(request.args.get("partNumber") == "2" for request in s3.requests) == 5
    assert folder.read("large") == content and "Uploads" not in s3.client.list_multipart_uploads(Bucket="bucket")


def test_a_large_file_that_loses_a_part_does_not_appear(s3, folder):
    s3.refuse = lambda request: refusal(403, "AccessDenied") if request.args.get("partNumber") == "2" else None
    with pytest.raises(StoreError, match="credentials"):
        folder.write("large", bytes(11 << 20))
    assert folder.files() == []


@pytest.mark.parametrize(("status", "code"), [(301, "PermanentRedirect"), (400, "AuthorizationHeaderMalformed")])
def test_the_buckets_real_region_is_found_once(s3, folder, status, code):
    def elsewhere(request):
        if "/eu-west-3/" not in request.headers["Authorization"]:
            return refusal(status, code, {"x-amz-bucket-region": "eu-west-3"})
        return None

    s3.refuse = elsewhere
    folder.write("first", b"1")
    s3.requests.clear()
    assert folder.read("first") == b"1" and not any(map(elsewhere, s3.requests))


def test_a_denied_request_is_not_repeated(s3, folder):
    s3.refuse = lambda request: refusal(403, "AccessDenied")
    with pytest.raises(StoreError, match="Check the bucket, endpoint and credentials"):
        folder.write("shard", b"")
    assert len(s3.requests) == 1


def test_an_endpoint_that_never_answered_is_not_waited_for(s3):
    with socket.socket() as closed, mock.patch.object(bucket, "QUIET_S", 0.1):
        closed.bind(("127.0.0.1", 0))
        folder = Folder.at("s3://bucket/study?endpoint_override=http://{}:{}".format(*closed.getsockname()))
        with pytest.raises(StoreError, match=r"Nothing answers at http://127.*https_proxy"):
            folder.files()


def test_an_endpoint_that_goes_away_is_waited_for(s3, folder, capsys):
    folder.write("shard", b"")
    s3.stop()
    with mock.patch.multiple(bucket, QUIET_S=0, PATIENCE_S=0.3), pytest.raises(StoreError, match="command later"):
        folder.write("shard", b"")
    assert "is out of reach" in capsys.readouterr().err


def test_a_server_that_takes_five_seconds_is_waited_for(s3, folder):
    s3.refuse = lambda request: time.sleep(5)
    assert folder.files() == [] and len(s3.requests) == 1


@pytest.fixture
def closed_port():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"localhost:{closed.getsockname()[1]}"


def test_requests_go_through_the_proxy_unless_no_proxy_names_the_host(s3, closed_port, monkeypatch):
    monkeypatch.setenv("http_proxy", s3.url.removeprefix("http://"))  # the mock also answers as a proxy
    assert Folder.at(f"s3://bucket/study?endpoint_override=http://{closed_port}").files() == []
    assert [request.host for request in s3.requests] == [closed_port]
    monkeypatch.setenv("http_proxy", f"http://{closed_port}")
    monkeypatch.setenv("no_proxy", "example.org,127.0.0.1")
    assert Folder.at("s3://bucket/study").files() == []


def test_https_proxy_is_for_amazon_and_for_endpoints_with_https(monkeypatch):
    monkeypatch.setenv("https_proxy", "proxy:3128")
    monkeypatch.setenv("no_proxy", ".campus")
    proxies = [
        proxy_for(bucket.Bucket("b", endpoint, None, "")._url("eu-west-3"))
        for endpoint in (None, "store:9000", "https://s3.campus", "http://store")
    ]
    assert [proxy and (proxy["host"], proxy["port"]) for proxy in proxies] == [*[("proxy", 3128)] * 2, None, None]


@pytest.mark.parametrize("password", ["a|b", "a@b/c#d?e=f", "a%7Cb"])
def test_a_proxys_password_may_hold_anything(s3, closed_port, monkeypatch, password):
    monkeypatch.setenv("http_proxy", s3.url.replace("://", f"://me:{password}@"))
    assert Folder.at(f"s3://bucket/study?endpoint_override=http://{closed_port}").files() == []
    assert (
        base64.b64decode(s3.requests[0].headers["Proxy-Authorization"].split()[1]).decode() == f"me:{unquote(password)}"
    )


@pytest.mark.parametrize(
    ("location", "settings"),
    [
        ("s3://bucket/study", {"http_proxy": "socks5://me:sesame@127.0.0.1:1"}),
        ("s3://me:sesame@bucket/study", {}),
        ("s3://me:sesame/x@bucket/study", {}),
        ("ftp://me:sesame@127.0.0.1/study?key=sesame", {}),
        ("s3://bucket/study", {"AWS_ENDPOINT_URL_S3": "http://me:sesame@127.0.0.1:1"}),
        ("s3://bucket/study", {"AWS_CONFIG_FILE": "broken"}),
    ],
)
def test_no_message_shows_a_secret(s3, hcnsim, monkeypatch, location, settings):
    write("broken", "aws_secret_access_key = sesame")
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert "sesame" not in "".join(hcnsim("run", "drops=1", f"output='{location}'", status=2)[1:])


@pytest.mark.parametrize(
    "page", ["", "<!DOCTYPE html><html><body><p>No such host<br></body></html>", "<html>No</html>"]
)
def test_a_proxys_own_503_is_not_a_busy_s3(s3, closed_port, monkeypatch, page):
    monkeypatch.setenv("http_proxy", s3.url)
    s3.refuse = lambda request: mock_s3.Response(page, 503)
    with mock.patch.multiple(bucket, QUIET_S=0.1, PATIENCE_S=3), pytest.raises(StoreError, match="for the proxy"):
        Folder.at(f"s3://bucket/study?endpoint_override=http://{closed_port}").files()


def test_an_untrusted_certificate_is_named(s3):
    server = mock_s3.MockS3(ssl_context="adhoc")
    with mock.patch.object(bucket, "QUIET_S", 0), pytest.raises(StoreError, match=r"not trusted.*AWS_CA_BUNDLE"):
        Folder.at(f"s3://bucket/study?endpoint_override={server.url}").files()
    server.stop()


def test_a_misspelt_profile_is_refused(s3, monkeypatch):
    write("config", "[profile lab]")
    monkeypatch.setenv("AWS_CONFIG_FILE", "config")
    monkeypatch.setenv("AWS_PROFILE", "lba")
    with pytest.raises(StoreError, match=r"no AWS profile lba.*Known: lab"):
        Folder.at("s3://bucket/study")


PROFILES = """
    [default]
    endpoint_url = http://{closed}
    [profile "my lab"]
    endpoint_url = {url}
    [profile by_service]
    endpoint_url = http://{closed}
    services = campus
    region = eu-west-3
    [services campus]
    s3 =
      endpoint_url = {url}
    [profile virtual]
    endpoint_url = http://{closed}
    s3 =
      addressing_style = virtual
"""


@pytest.mark.parametrize("profile", ["my lab", "by_service", "virtual"])
def test_a_profile_is_read_as_boto3_reads_it(s3, closed_port, profile, monkeypatch):
    write("config", PROFILES.format(url=s3.url, closed=closed_port))
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_REGION"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(Path("config").absolute()))
    monkeypatch.setenv("AWS_PROFILE", "default")
    monkeypatch.setenv("AWS_DEFAULT_PROFILE", profile)
    monkeypatch.setenv("http_proxy", s3.url)
    folder = Folder.at("s3://bucket/study")
    assert folder.s3.endpoint == boto3.Session().client("s3").meta.endpoint_url  # or this would look for Amazon
    boto3.Session().client("s3").list_objects_v2(Bucket="bucket")
    assert folder.files() == []
    theirs, ours = ((one.host, one.path.rstrip("/"), one.headers["Authorization"].split("/")[2]) for one in s3.requests)
    assert ours == theirs


def test_one_profile_gives_the_endpoint_and_the_keys_and_a_change_takes_effect(s3, closed_port, monkeypatch):
    def keys(**of_profiles):
        section = "[{0}]\naws_access_key_id = {1}\naws_secret_access_key = secret\naws_session_token = token-{1}\n"
        write("credentials", "".join(section.format(*one) for one in of_profiles.items()))

    def sent():
        Folder.at("s3://bucket/study").files()
        headers = s3.requests[-1].headers
        return headers["Authorization"].split("=")[1].split("/")[0], headers["X-Amz-Security-Token"]

    write("config", f"[profile a]\nendpoint_url = http://{closed_port}\n[profile b]\nendpoint_url = {s3.url}\n")
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    for name, value in {"CONFIG_FILE": "config", "SHARED_CREDENTIALS_FILE": "credentials"}.items():
        monkeypatch.setenv(f"AWS_{name}", str(Path(value).absolute()))
    monkeypatch.setenv("AWS_PROFILE", "a"), monkeypatch.setenv("AWS_DEFAULT_PROFILE", "b")
    keys(a="A", b="B")
    assert sent() == ("B", "token-B")
    keys(a="A", b="NEW")
    assert sent() == ("NEW", "token-NEW")
    keys(a="A")
    with pytest.raises(StoreError, match="AWS_DEFAULT_PROFILE=b has no keys"):
        Folder.at("s3://bucket/study")


def test_a_proxy_that_is_set_later_is_used(s3, closed_port, monkeypatch):
    folder = Folder.at(f"s3://bucket/study?endpoint_override=http://{closed_port}")
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.delenv("http_proxy", raising=False), monkeypatch.delenv("HTTP_PROXY", raising=False)
    with mock.patch.object(bucket, "QUIET_S", 0), pytest.raises(StoreError, match="Nothing answers"):
        folder.files()
    monkeypatch.setenv("http_proxy", s3.url)
    assert folder.files() == []


def test_a_shard_that_is_replaced_while_it_is_read_is_not_damaged(s3):
    settings = *SMALL, "allocator=mmw"
    run(*settings, "drops=3", "output=s3://bucket/study"), run(*settings, "drops=50", "output=longer")
    (longer,) = shard_files("longer")
    key = f"study/{longer.relative_to('longer')}"

    def replace_it(request):
        if request.method == "GET" and request.path.endswith(".parquet"):
            s3.refuse = lambda request: None
            s3.client.put_object(Bucket="bucket", Key=key, Body=longer.read_bytes())

    s3.refuse = replace_it
    assert len(api.load("s3://bucket/study")) == 50


def test_a_folder_travels_without_credentials(folder):
    folder.write("shard", b"1")
    sent = pickle.dumps(folder)
    assert os.environ["AWS_SECRET_ACCESS_KEY"].encode() not in sent and pickle.loads(sent).read("shard") == b"1"


def test_a_merge_goes_to_s3_and_back_and_a_summary_fetches_each_shard_once(s3, hcnsim):
    shutil.copytree(ROOT / "tests/data/format1-model1/tables", "old/tables")
    settings = [*reference.SWEEPS["tables"], "sweep.name=tables", "seed=5", "drops=7"]
    run(*settings, "links=false", "gain_tables=false", "output=s3://bucket/study")
    hcnsim("merge", "old", "s3://bucket/study")
    hcnsim("merge", "s3://bucket/study", "back")
    assert stored("back")["drop"].to_list() == list(range(7))
    assert stored("back", "links").equals(comparable(api.load("old", table="links")))

    s3.requests.clear()
    assert api.summary("s3://bucket/study")["drops"].to_list() == [7]
    fetched = [one.path for one in s3.requests if one.method == "GET" and one.path.endswith(".parquet")]
    assert len(fetched) == 1 and "/drops/" in fetched[0]
