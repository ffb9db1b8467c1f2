"""Instance and trace files that someone has edited by hand are read, or clearly refused."""

import json
import tracemalloc

import pytest

from fom_gym import Instance, Trace, empirical

TEXT = """{
 "format": "fom-gym instance", "version": 1, "horizon": 20, "sojourn": 2,
 "types": [
  {"name": "007", "arrival_prob": 0.5, "sojourn": {"distribution": "geom", "p": 0.25}},
  {"name": "Zürich", "arrival_prob": 0.5}
 ],
 "edges": [["007", "Zürich", 3]]
}
"""


@pytest.fixture
def load(tmp_path):
    def run(content, kind=Instance):
        path = tmp_path / "edited.json"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return kind.load(path)

    return run


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('"version": 1, "horizon": 20', '"horizon": 20.0, "version": 1.0'),
        TEXT.replace('"Zürich", 3', '"Zu\u0308rich", 3'),
    ],
)
def test_an_edited_file_is_read(load, content):
    instance = load(content)
    assert (instance.names, instance.horizon) == (("007", "Zürich"), 20)
    assert instance.weights.tolist() == [[0, 3], [3, 0]]
    assert instance.mean_sojourns.tolist() == [4, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"horizon"', '"horizn"', "unknown key 'horizn'; did you mean 'horizon'"),
        ('0.5, "sojourn"', '0.5, "sojurn"', r"types\[0\]: unknown key 'sojurn'"),
        ('"horizon": 20,', "", "missing key 'horizon'"),
        ('"horizon": 20', '"horizon": 20, "horizon": 30', "'horizon' appears twice"),
        ('"version": 1', '"version": 4, "new": 0', "format version 4.*upgrade"),
        ('"version": 1', '"version": true', '"version" must be'),
        ("gym instance", "gym trace", '"format" must be'),
        ("3]]", "3]],", "not valid JSON.*line 8"),
        ("3]]", "NaN]]", "must be a finite number"),
        ("3]]", '3], ["Zürich", "007", 4]]', "also given the weight 3"),
        ('["007"', "[7", "names 7, which is not a type"),
        ("0.5}", "0.6}", "must sum to 1"),
        ('"geom"', '"goem"', "unknown distribution 'goem'; did you mean 'geom'"),
        ('"geom"', '"describe"', "unknown distribution"),
        ('"geom"', "\"__import__('os').getcwd()\"", "unknown distribution"),
        ('"geom", "p": 0.25', '"Empirical", "values": [1], "probs": [1]', "mean 'empirical'"),
        ('"p"', '"q"', "unknown key 'q'"),
        (": 20", ": 1e12", "1,000,000,000,000 arrivals is past the limit of 50,000,000"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_cause(load, old, new, message):
    with pytest.raises(ValueError, match=r"edited\.json: .*" + message):
        load(TEXT.replace(old, new, 1))


def test_a_code_page_is_refused_with_the_line(load):
    with pytest.raises(ValueError, match="line 5 is not UTF-8"):
        load(TEXT.encode("cp1252"))


def test_too_many_types_are_refused_before_the_matrix_is_allocated(load):
    types = [{"name": x, "arrival_prob": 0} for x in range(10_001)]
    content = json.dumps(json.loads(TEXT) | {"types": types, "edges": []})
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="10,001 types is past the limit of 10,000"):
            load(content)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_names_come_back_as_written_and_a_shared_sojourn_is_stored_once(tmp_path):
    names = ["NA", "007", 7, "=1+1", "[red]", "$x$", " Zu\u0308rich"]
    sojourns = [3, *[empirical([1, 2, 123456])] * 6]
    instance = Instance([[1] * 7] * 7, [1 / 7] * 7, sojourns, 10, names=names)
    instance.save(tmp_path / "i.json")
    loaded = Instance.load(tmp_path / "i.json")
    assert loaded == instance and list(loaded.names) == names
    assert (tmp_path / "i.json").read_text(encoding="utf-8").count("123456") == 1


TRACE = '{"format": "fom-gym trace", "version": 1, "types": [0, 1], "sojourns": [2, 0]}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_edited_trace_is_read(load, encoding):
    assert load(TRACE.encode(encoding), Trace) == Trace([0, 1], [2, 0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sojourns", "sojurns", "did you mean 'sojourns'"),
        (": 1,", ": 9,", "format version 9"),
        ("[2, 0]", "[2]", "types has 2 entries but sojourns has 1"),
        ("[0, 1]", "[0, 1.5]", "must be integers"),
        ("[2, 0]", '[2, 0], "times": [5, 4]', "must not fall"),
    ],
)
def test_a_mistake_in_a_trace_is_refused(load, old, new, message):
    with pytest.raises(ValueError, match=r"edited\.json: .*" + message):
        load(TRACE.replace(old, new), Trace)
