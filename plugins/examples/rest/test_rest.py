import json
import threading

import pytest
from rest import RestSink, RestSource
from server import Server
from stepwell import http, testing


@pytest.fixture
def server():
    with Server(0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def read_all(source):
    return [row for partition in source.partitions() for row in source.read(partition, [])]


def serving(*pages):
    def answer(request):
        number = int(request.url.partition("page=")[2].partition("&")[0])
        return http.Response(200, json.dumps(pages[number - 1]).encode())

    return testing.given(http=answer)


@pytest.mark.parametrize("options", [{}, {"pagesize": "333", "partitions": "3"}, {"pageSize": "5000"}])
def test_every_record_is_read_once(server, options):
    source = RestSource([f"{server.url}/orders"], options)
    assert source.schema() == "`id` bigint, `currency` string, `total` double"
    assert read_all(source) == server.collections["orders"]


def test_without_a_count_of_pages_reading_ends_at_an_empty_one():
    with serving([{"a": 1}], [{"a": 2}], []):
        assert read_all(RestSource(["http://api/a"])) == [{"a": 1}, {"a": 2}]


def test_a_field_that_the_first_page_lacks_is_not_lost():
    with serving([{"a": 1}], [{"b": 2}]), pytest.raises(ValueError, match=r"page 2 has the fields \['b'\]"):
        source = RestSource(["http://api/a"])
        source.schema()
        read_all(source)


def test_only_the_attempts_of_the_receipts_show(server):
    sink = RestSink(f"{server.url}/copy")
    job = sink.begin()
    sink.write(job, "lost", [{"n": 1}])
    sink.write(job, "kept", [{"n": 2}])
    assert "copy" not in server.collections
    sink.commit(job, [sink.finish(job, "kept")])
    assert server.collections["copy"] == [{"n": 2}]
