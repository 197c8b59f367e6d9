"""A Kafka cluster for tests and benchmarks, with an independent client: cluster.py [HOST:PORT]

With no address it runs librdkafka's mock cluster on loopback. It prints the bootstrap servers as a line of JSON. Then
each line of input, `["create", {"topic": "t"}]`, calls a method of `Cluster` and gets a line in answer, until the
input ends. Keys, values and headers are text in which each character is one byte.
"""

import ctypes
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import confluent_kafka
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from gateway import LIST_OFFSETS, Gateway

BROKERS = 2
ALL_BROKERS = -1
PATIENCE = 120
Json = Any


def to_bytes(text: str | None) -> bytes | None:
    return None if text is None else text.encode("latin-1")


def to_text(data: bytes | None) -> str | None:
    return None if data is None else data.decode("latin-1")


class Mock:
    """The Python client starts a mock cluster too, but gives no way to break it."""

    def __init__(self) -> None:
        libraries = Path(confluent_kafka.__file__).parent.with_suffix(".libs")
        self.library = ctypes.CDLL(str(next(libraries.glob("librdkafka*"))))
        self.library.rd_kafka_new.restype = self.library.rd_kafka_mock_cluster_new.restype = ctypes.c_void_p
        self.library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
        self.library.rd_kafka_conf_new.restype = ctypes.c_void_p
        quiet = ctypes.c_void_p(self.library.rd_kafka_conf_new())
        self.library.rd_kafka_conf_set(quiet, b"log_level", b"0", None, ctypes.c_size_t(0))
        client = ctypes.c_void_p(self.library.rd_kafka_new(0, quiet, None, ctypes.c_size_t(0)))
        self.handle = ctypes.c_void_p(self.library.rd_kafka_mock_cluster_new(client, BROKERS))

    def call(self, function: str, *arguments: object) -> Any:
        return getattr(self.library, f"rd_kafka_mock_{function}")(self.handle, *arguments)


class Cluster:
    def __init__(self, servers: str | None = None) -> None:
        self.is_mock = servers is None
        if servers is None:
            self.mock = Mock()
            servers = self.mock.call("cluster_bootstraps").decode()
        self.servers = servers
        self.settings: dict[str, Any] = {"bootstrap.servers": servers, "log_level": 0}

    def create(self, topic: str, partitions: int = 1) -> None:
        if self.is_mock:
            assert self.mock.call("topic_create", topic.encode(), partitions, 1) == 0
            for partition in range(partitions):
                self.move(topic, partition, 1 + partition % BROKERS)
        else:
            admin = AdminClient(self.settings)
            admin.create_topics([NewTopic(topic, partitions, 1)])[topic].result(PATIENCE)

    def produce(
        self, topic: str, messages: Sequence[Json], transaction: str | None = None, settings: Json = None
    ) -> None:
        """`transaction` is `commit` or `abort`."""
        settings = {**self.settings, "partitioner": "murmur2", **(settings or {})}
        producer = Producer({**settings, "transactional.id": "test"} if transaction else settings)
        producer.list_topics(topic, PATIENCE)
        if transaction:
            producer.init_transactions(PATIENCE)
            producer.begin_transaction()
        errors: list[KafkaError | None] = []
        for message in messages:
            fields = {**message, "key": to_bytes(message.get("key")), "value": to_bytes(message.get("value"))}
            fields["headers"] = [(name, to_bytes(value)) for name, value in message.get("headers", [])]
            producer.produce(topic, **fields, on_delivery=lambda error, _: errors.append(error))
        assert producer.flush(PATIENCE) == 0 and not any(errors), errors
        if transaction:
            getattr(producer, f"{transaction}_transaction")(PATIENCE)

    def consume(self, topic: str) -> list[Json]:
        """Each message as [partition, key, value, headers], by partition and offset."""
        consumer = Consumer({**self.settings, "group.id": "test", "enable.partition.eof": True, "fetch.wait.max.ms": 5})
        unfinished = set(consumer.list_topics(topic, PATIENCE).topics[topic].partitions)
        consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in unfinished])
        found = []
        while unfinished:
            message: Any = consumer.poll(PATIENCE)
            if message.error():
                assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
                unfinished.discard(message.partition())
            else:
                headers = [[name, to_text(value)] for name, value in message.headers() or []]
                found.append([message.partition(), to_text(message.key()), to_text(message.value()), headers])
        consumer.close()
        return sorted(found, key=lambda message: message[0])

    def move(self, topic: str, partition: int, broker: int) -> None:
        assert self.mock.call("partition_set_leader", topic.encode(), partition, broker) == 0

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        assert self.mock.call("partition_delete_records", topic.encode(), partition, ctypes.c_int64(offset)) == 0

    def delete(self, topic: str) -> None:
        assert self.mock.call("topic_delete", topic.encode()) == 0

    def stop(self) -> None:
        self.mock.call("broker_set_down", ALL_BROKERS)

    def resume(self) -> None:
        self.mock.call("broker_set_up", ALL_BROKERS)

    def fail(self, request: int, errors: Sequence[int]) -> None:
        """Answers the next requests of a kind with errors. Both go by their numbers in Kafka's protocol."""
        codes = (ctypes.c_int * len(errors))(*errors)
        self.mock.call("push_request_errors_array", request, ctypes.c_size_t(len(errors)), codes)

    def advertise(self, broker: int, port: int) -> None:
        self.mock.call("broker_set_host_port", broker, b"127.0.0.1", port)

    def guard(self, **demands: Any) -> str:
        """Puts a `Gateway` before each broker, and gives their addresses, which the cluster then advertises."""
        self.mock.call("set_apiversion", LIST_OFFSETS, 1, 1)
        addresses = []
        for broker, address in enumerate(self.servers.split(","), start=1):
            port = Gateway(int(address.split(":")[1]), **demands).port
            self.advertise(broker, port)
            addresses.append(f"127.0.0.1:{port}")
        return ",".join(addresses)


def main(servers: str | None = None) -> None:
    cluster = Cluster(servers)
    print(json.dumps(cluster.servers), flush=True)
    for line in sys.stdin:
        method, arguments = json.loads(line)
        print(json.dumps(getattr(cluster, method)(**arguments)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
