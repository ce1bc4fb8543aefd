from benchmarks import episodes


def figures(rows):
    return {name: found for name, _, found in rows}


def test_new_york_reads_as_its_year_went(real_data):
    found = figures(episodes.new_york(real_data))
    assert found["Thanksgiving"] == "`planned`, Thanksgiving Day"
    assert int(found["The blizzard of 4 January: rank"]) <= 3
    assert found["The clock changes"] == "0 incidents"
    assert 1 <= int(found["The marathon, 05:00 to 08:00: rows"]) <= 3


def test_planted_areas_come_out_whole_and_apart():
    _, whole, apart, pairs = episodes.count_areas([episodes.generated(0)])
    assert whole >= 0.9 * 2 * pairs and apart >= 0.9 * pairs
