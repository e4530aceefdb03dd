"""A schema registry on loopback, and ticks written through it by confluent-kafka."""

import base64
import json
import re
import subprocess
import sys
import tempfile
from decimal import Decimal
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2
from google.type import decimal_pb2 as google_decimal_pb2
from google.type import latlng_pb2, money_pb2

from tests.servers import HttpThread

CONTEXT = SerializationContext("ticks", MessageField.VALUE)


class Registry(HttpThread):
    """The part of Confluent's REST API that serializers and deserializers use.

    It answers with `status` if that is an error, and demands `authorization` if that is set.
    """

    def __init__(self):
        super().__init__(_RegistryHandler)
        self.status, self.authorization, self.knows_serialized = 200, None, True
        self.schemas, self.subjects, self.fetches = [], {}, []

    def client(self):
        return SchemaRegistryClient({"url": self.url})

    def register(self, subject, body):
        body = {key: body[key] for key in ("schema", "schemaType", "references") if body.get(key)}
        if body.get("schemaType") == "AVRO":
            del body["schemaType"]
        self.schemas += [body] * (body not in self.schemas)
        number, versions = self.schemas.index(body) + 1, self.subjects.setdefault(subject, [])
        versions += [number] * (number not in versions)
        return body | {"id": number, "subject": subject, "version": versions.index(number) + 1}


class _RegistryHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.answer(200, self.server.register(unquote(re.split("[/?]", self.path)[2]), body))

    def do_GET(self):
        registry, url = self.server, urlsplit(self.path)
        registry.fetches.append(url.path)
        status = registry.status
        if registry.authorization not in (None, self.headers["Authorization"]):
            status = 401
        elif "format" in parse_qs(url.query) and not registry.knows_serialized:
            status = 501
        numbers = []
        match url.path.split("/")[1:]:
            case ["schemas", "ids", number]:
                numbers = [int(number)]
            case ["subjects", subject, "versions", version]:
                numbers = registry.subjects.get(unquote(subject), [])[int(version) - 1 :]
            case _:
                status = 404
        if status != 200:
            self.answer(status, {"error_code": status, "message": "refused"})
        elif numbers and 0 < numbers[0] <= len(registry.schemas):
            self.answer(200, registry.schemas[numbers[0] - 1])
        else:
            self.answer(404, {"error_code": 40403, "message": "Schema not found"})

    def answer(self, status, body):
        content = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


def basic(username, password):
    return "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()


def avro_record(name="Trade", **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def avro_serializer(registry, schema):
    serialize = AvroSerializer(registry.client(), json.dumps(schema))
    return lambda record: serialize(record, CONTEXT)


def protobuf_types(source, **imports):
    """Compile a proto3 file, and give a function from a type's full name to its class."""
    pool = descriptor_pool.DescriptorPool()
    known = descriptor_pb2.FileDescriptorSet()
    for module in (timestamp_pb2, decimal_pb2, google_decimal_pb2, money_pb2, latlng_pb2):
        known.file.add().ParseFromString(module.DESCRIPTOR.serialized_pb)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (imports | {"trade": source}).items():
            Path(folder, f"{name}.proto").write_text(f'syntax = "proto3";\n{text}')
        Path(folder, "known").write_bytes(known.SerializeToString())
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--descriptor_set_in=known"]
        subprocess.run(
            [*command, "--include_imports", "-oout", "trade.proto"], cwd=folder, check=True
        )
        files = descriptor_pb2.FileDescriptorSet.FromString(Path(folder, "out").read_bytes())
    for file in files.file:
        pool.Add(file)
    return lambda name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


def protobuf_serializer(registry, kind):
    serialize = ProtobufSerializer(kind, registry.client())
    return lambda fields: serialize(kind(**fields), CONTEXT)


def _rows(ticks):
    symbols = map(ticks.symbols.__getitem__, ticks.code.tolist())
    columns = (ticks.time, ticks.price, ticks.size, ticks.trade_id)
    return zip(symbols, *(column.tolist() for column in columns), strict=True)


def _unscaled(price):
    return int(Decimal(repr(price)).scaleb(8)).to_bytes(8, signed=True)


def avro_messages(registry, ticks, version):
    """Version 2 has its fields in another order, with other names and types, and one more."""
    if version == 1:
        nanos = logical("long", "timestamp-nanos")
        schema = avro_record(
            timestamp=nanos, symbol="string", price="double", size="double", trade_id="long"
        )
        records = (
            {"timestamp": time, "symbol": symbol, "price": price, "size": size, "trade_id": number}
            for symbol, time, price, size, number in _rows(ticks)
        )
    else:
        schema = avro_record(
            venue=["null", "string"],
            ticker="string",
            price=logical("bytes", "decimal", precision=18, scale=8),
            qty=["null", "double"],
            time=logical("long", "timestamp-nanos"),
            trade_id="long",
        )
        records = (
            {"venue": "X", "ticker": symbol, "price": _unscaled(price), "qty": size}
            | {"time": time, "trade_id": number}
            for symbol, time, price, size, number in _rows(ticks)
        )
    return list(map(avro_serializer(registry, schema), records))


PROTO_VERSIONS = {
    1: """package market; import "google/protobuf/timestamp.proto";
        message Trade { google.protobuf.Timestamp timestamp = 1; string symbol = 2;
            double price = 3; double size = 4; uint64 trade_id = 5; }""",
    2: f"""package market; import "google/protobuf/timestamp.proto";
        import "{decimal_pb2.DESCRIPTOR.name}";
        message Heartbeat {{}}
        message Trade {{ google.protobuf.Timestamp timestamp = 1; string symbol = 2; reserved 3;
            optional double size = 4; uint64 trade_id = 5; confluent.type.Decimal price = 6;
            string venue = 7; }}""",
}


def protobuf_messages(registry, ticks, version):
    """In version 2 the price is a decimal, and the trade is the file's second type."""
    kind = protobuf_types(PROTO_VERSIONS[version])("market.Trade")
    records = (
        {"timestamp": dict(zip(("seconds", "nanos"), divmod(time, 10**9), strict=True))}
        | {"price": price if version == 1 else {"value": _unscaled(price), "scale": 8}}
        | {"symbol": symbol, "size": size, "trade_id": number}
        for symbol, time, price, size, number in _rows(ticks)
    )
    return list(map(protobuf_serializer(registry, kind), records))


MESSAGES = {"avro": avro_messages, "protobuf": protobuf_messages}
