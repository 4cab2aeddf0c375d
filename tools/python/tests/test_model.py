"""Random operations on every kind of key and value, beside a set of pairs."""

import random
from datetime import datetime, timedelta, timezone
from ipaddress import IPv4Address, IPv6Address
from uuid import UUID

import pytest

import rotrie

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def integer(low, high):
    return lambda rng: rng.choice([low, high, low + rng.randrange(30), rng.randint(low, high)])


DRAW = {
    "none": lambda rng: None,
    "u32": integer(0, 2**32 - 1),
    "u64": integer(0, 2**64 - 1),
    "i64": integer(-(2**63), 2**63 - 1),
    "u128": integer(0, 2**128 - 1),
    "f64": lambda rng: rng.choice([float("inf"), -float("inf"), 5e-324, rng.randint(-9, 9) / 4]),
    "bytes": lambda rng: bytes(rng.choices(b"\0\1a\xff", k=rng.randrange(4))),
    "str": lambda rng: "".join(rng.choices("\0aé\U0001f980", k=rng.randrange(4))),
    "uuid": lambda rng: UUID(int=DRAW["u128"](rng)),
    "ipv4": lambda rng: IPv4Address(DRAW["u32"](rng)),
    "ip": lambda rng: IPv6Address(DRAW["u128"](rng)),
    "time": lambda rng: EPOCH + timedelta(microseconds=integer(-(10**15), 10**17)(rng)),
}
KINDS = [
    ("u64", "u64"),
    ("u32", "none"),
    ("i64", "f64"),
    ("u128", "u32"),
    ("f64", "i64"),
    ("bytes", "bytes"),
    ("str", "str"),
    ("uuid", "u64"),
    ("ipv4", "str"),
    ("ip", "none"),
    ("time", "f64"),
    ("(u32, i64)", "u64"),
    ("(str, uuid, bytes)", "i64"),
]


class Model:
    def __init__(self, rng, key_type, value_type, multi):
        self.rng, self.multi, self.pairs = rng, multi, set()
        self.fields, self.value = key_type.strip("()").split(", "), lambda: DRAW[value_type](rng)

    def key(self):
        if self.pairs and self.rng.random() < 0.4:
            return self.rng.choice(sorted(self.pairs))[0]
        fields = tuple(DRAW[field](self.rng) for field in self.fields)
        return fields if len(fields) > 1 else fields[0]

    def bound(self):
        key = self.key()
        if isinstance(key, tuple):
            key = key[: self.rng.randint(1, len(key))]
        return self.rng.choice([None, key, key, key])

    def where(self, is_chosen):
        return sorted(pair for pair in self.pairs if is_chosen(pair[0]))

    def range(self, start, stop):
        return self.where(lambda it: (start is None or it >= start) and (stop is None or it < stop))

    def values(self, key):
        return [value for _, value in self.where(lambda it: it == key)]

    def remove(self, key):
        self.pairs = {pair for pair in self.pairs if pair[0] != key}

    def add(self, key, value):
        if not self.multi:
            self.remove(key)
        self.pairs.add((key, value))


def change(target, model):
    key, value, roll = model.key(), model.value(), model.rng.random()
    if roll < 0.3:
        target[key] = value
        model.remove(key)
        model.add(key, value)
    elif roll < 0.55:
        (target.add if model.multi else target.__setitem__)(key, value)
        model.add(key, value)
    elif roll < 0.65:
        assert target.pop(key, "absent") == [*model.values(key), "absent"][0]
        model.remove(key)
    elif roll < 0.75:
        value = model.rng.choice([value, *model.values(key)])
        assert target.discard(key, value) == ((key, value) in model.pairs)
        model.pairs.discard((key, value))
    elif roll < 0.82:
        if not model.values(key):
            model.add(key, value)
        assert target.setdefault(key, value) == model.values(key)[0]
    elif roll < 0.92:
        pairs = [(model.key(), model.value()) for _ in range(12)]
        target.load(*zip(*pairs, strict=True))
        for pair in pairs:
            model.add(*pair)
    elif roll < 0.96 and model.pairs:
        assert target.popitem() == min(model.pairs)
        model.pairs.remove(min(model.pairs))
    elif roll < 0.99:
        start, stop = model.bound(), model.bound()
        assert target.remove_range(start, stop) == len(model.range(start, stop))
        model.pairs -= set(model.range(start, stop))
    else:
        target.clear()
        model.pairs = set()


def compare(view, model):
    pairs = sorted(model.pairs)
    assert (len(view), list(view.items())) == (len(pairs), pairs)
    assert list(zip(view, view.values(), strict=True)) == pairs
    assert list(zip(reversed(view), reversed(view.values()), strict=True)) == pairs[::-1]
    keys = [model.key() for _ in range(4)]
    least = [[*model.values(key), None][0] for key in keys]
    found = [bool(model.values(key)) for key in keys]
    assert [view.get_all(key) for key in keys] == [model.values(key) for key in keys]
    assert ([view.get(key) for key in keys], [key in view for key in keys]) == (least, found)
    assert view.get_many(keys) == (least, found)
    start, stop = model.bound(), model.bound()
    assert list(view.range(start, stop)) == model.range(start, stop)
    assert list(view.range(start, stop, reverse=True)) == model.range(start, stop)[::-1]
    if isinstance(keys[0], bytes | str | tuple):
        prefix = keys[0][: model.rng.randint(1, 2)]
        assert list(view.prefix(prefix)) == model.where(lambda it: it[: len(prefix)] == prefix)


@pytest.mark.parametrize("multi", [False, True])
@pytest.mark.parametrize(("key", "value"), KINDS)
def test_an_index_agrees_with_a_set_of_pairs(path, key, value, multi):
    model = Model(random.Random(f"{key} {value} {multi}"), key, value, multi)
    for _ in range(2):
        with rotrie.open(path, key=key, value=value, multi=multi, create=True) as index:
            for _ in range(8):
                change(index, model)
                compare(index, model)
                before = set(model.pairs)
                with index.snapshot() as then, index.write() as tx:
                    for _ in range(10):
                        change(tx, model)
                    compare(tx, model)
                    if model.rng.random() < 0.3:
                        tx.abort()
                        model.pairs = set(before)
                    else:
                        tx.commit()
                    assert list(then.items()) == sorted(before)
                    compare(index.snapshot(), model)
    with rotrie.open(path, readonly=True) as index:
        assert (index.key_type, index.value_type, index.multi) == (key, value, multi)
        compare(index, model)
