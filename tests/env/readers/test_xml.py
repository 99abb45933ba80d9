"""XML that holds a list of records, and ENTSO-E's price document."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import read_series
from hydrofpv_env.support import size_limits

HOURS = pd.date_range("2024-05-13", periods=24, freq="h", tz="UTC")
PRICES = [40.5 + hour for hour in range(24)]


def each_hour(template):
    rows = enumerate(zip(HOURS, PRICES, strict=True), start=1)
    return "\n".join(template.format(n=n, time=time.isoformat(), price=price) for n, (time, price) in rows)


DOCUMENTS = {
    "elements": f"<rows>{each_hour('<row><time>{time}</time><price>{price}</price></row>')}</rows>",
    "attributes": "<?xml version='1.0'?><t>" + each_hour("<r at='{time}' price='{price}'/>") + "</t>",
    "text beside attributes": "<t>" + each_hour("<price from='{time}'>{price}</price>") + "</t>",
    "an envelope with namespaces": (
        "<s:Envelope xmlns:s='urn:s'><s:Body><Answer xmlns='urn:a'>"
        + each_hour("<Item><Date>2024-05-13</Date><Hour>{n}</Hour><Price><![CDATA[{price}]]></Price></Item>")
        + "</Answer></s:Body></s:Envelope>"
    ),
    "the date above the records": (
        "<Report><CreatedAt>2024-05-12T13:00:00</CreatedAt><Body><DeliveryDate>2024-05-13</DeliveryDate>"
        + each_hour("<Line><PricingHour>{n}</PricingHour><Price>{price}</Price></Line>")
        + "</Body></Report>"
    ),
    "a wrapper round each record": (
        "<!-- a remark --><series>"
        + each_hour("<point><pair><time>{time}</time><value>{price}</value></pair></point>")
        + "</series>"
    ),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_shape_of_xml_gives_the_series(write, name):
    values = read_series(write(DOCUMENTS[name]), "price", timezone="UTC").values
    assert (values.tolist(), values.index[0]) == (PRICES, HOURS[0])


def test_a_group_with_a_single_record_keeps_it(write):
    rows = [f"<r><time>{time.isoformat()}</time><price>{50 + time.hour}</price></r>" for time in HOURS[:4]]
    path = write(f"<t><batch>{''.join(rows[:3])}</batch><batch>{rows[3]}</batch></t>")
    assert read_series(path, "price").values.tolist() == [50, 51, 52, 53]


def test_xml_is_read_in_the_encoding_that_it_declares(write):
    rows = each_hour("<r><time>{time}</time><area>Łódź</area><price>{price}</price></r>")
    path = write(f"<?xml version='1.0' encoding='ISO-8859-2'?><t>{rows}</t>", encoding="iso-8859-2")
    assert read_series(path, "price", node="Łódź").values.tolist() == PRICES


@pytest.mark.parametrize("entity", ["'55'", "SYSTEM 'other.txt'"])
def test_entities_are_never_expanded(write, entity):
    write("55", name="other.txt")
    rows = each_hour("<r><time>{time}</time><price>&p;</price></r>")
    with pytest.raises(InputError, match="never expanded"):
        read_series(write(f"<!DOCTYPE t [<!ENTITY p {entity}>]><t>{rows}</t>"), "price")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DOCUMENTS["elements"][:-30], "cut short"),
        ("<a>" * 500 + "</a>" * 500, "nested too deeply"),
        ("<note><to>you</to></note>", "holds no series"),
    ],
)
def test_faulty_xml_names_its_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_series(write(text), "price")


def test_xml_keeps_to_the_limit_on_cells(write, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_CELLS", 40)
    with pytest.raises(InputError, match="Too many cells"):
        read_series(write(DOCUMENTS["elements"]), "price")


def series(start, hours, minutes, prices, curve="A03", sequence=None):
    end = pd.Timestamp(start) + pd.Timedelta(hours=hours)
    points = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in prices.items()
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        "<TimeSeries><in_Domain.mRID codingScheme='A01'>10Y-MADE-UP</in_Domain.mRID>"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
        + f"<curveType>{curve}</curveType><Period><timeInterval><start>{start}Z</start>"
        f"<end>{end:%Y-%m-%dT%H:%M}Z</end></timeInterval><resolution>PT{minutes}M</resolution>{points}"
        "</Period></TimeSeries>"
    )


@pytest.fixture
def market(write):
    def read(*parts, **options):
        text = f"<Publication_MarketDocument xmlns='urn:x'>{''.join(parts)}</Publication_MarketDocument>"
        return read_series(write(text), "price", **options)

    return read


def test_a_market_document_may_change_its_resolution_and_leave_out_repeated_points(market):
    reading = market(
        series("2025-09-29T22:00", 24, 60, {1: 70, 3: 80}),
        series("2025-09-30T22:00", 2, 15, {1: 40, 3: 60, 5: -8}),
    )
    assert reading.values.tolist() == [70] * 2 + [80] * 22 + [50, -8]
    assert (reading.values.index[0], reading.currency) == (pd.Timestamp("2025-09-29T22:00Z"), "EUR")


def test_under_other_curve_types_a_point_that_is_left_out_is_a_gap(market):
    values = market(series("2024-10-26T22:00", 4, 60, {1: 70, 3: 80, 4: 90}, curve="A01")).values
    np.testing.assert_array_equal(values, [70, np.nan, 80, 90])


@pytest.mark.parametrize(("first", "second", "node"), [(1, 2, "sequence 2"), (None, None, "PT15M")])
def test_of_two_auctions_the_first_is_read_and_the_other_can_be_chosen(market, first, second, node):
    parts = (
        series("2024-05-12T22:00", 24, 15, {1: 33}, sequence=second),
        series("2024-05-12T22:00", 24, 60, {1: 77}, sequence=first),
    )
    assert market(*parts).values.tolist() == [77] * 24
    assert market(*parts, node=node).values.tolist() == [33] * 24


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (series("2024-05-12T22:00", 24, 60, {25: 1}), "outside them"),
        (series("2024-05-12T22:00", 24, 90, {1: 1}), "hourly or finer"),
        (series("2024-05-12T22:00", 24 * 365 * 100, 1, {1: 1}), "Too many rows"),
        ("<Reason><text>Nothing was found</text></Reason>", "no prices. Nothing was found"),
    ],
)
def test_a_faulty_market_document_names_its_cause(market, part, cause):
    with pytest.raises(InputError, match=cause):
        market(part)


@pytest.mark.parametrize("encoding", ["foo-9", "hex", "idna"])
def test_a_declared_encoding_that_reads_no_text_is_refused_by_its_name(write, encoding):
    path = write(f"<?xml version='1.0' encoding='{encoding}'?><t>été à Orléans</t>", encoding="cp1252")
    with pytest.raises(InputError, match=f"declares '{encoding}'.*--encoding"):
        read_series(path, "price")


def test_each_element_has_the_unit_of_its_own_attribute(write):
    row = "<r><time>{time}</time><stage units='ft'>3</stage><flow units='l/s'>{price}</flow></r>"
    flow = read_series(write(f"<t>{each_hour(row)}</t>"), "flow", column="flow").values
    np.testing.assert_allclose(flow, np.divide(PRICES, 1000))
