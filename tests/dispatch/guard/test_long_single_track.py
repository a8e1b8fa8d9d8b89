"""Where long trains can pass at few loops, deciding safety is at its hardest."""

from tests.support.two_way import course, line, run, said, under


def test_the_search_decides_every_request(tmp_path):
    codes = "ABCDEFGHIJKLMNOPQ"
    stations = {code: f"sidings = [{250 if number % 8 else 750}]" for number, code in enumerate(codes)}
    stations |= dict.fromkeys("AQ", "platforms = 3")
    every = 'every = "40min", count = 4'
    trains = [
        course(f"RB {n}", "Railcar", way, f"06:{n}0", f'stops = ["all"], {every}') for n, way in ((1, "AQ"), (2, "QA"))
    ]
    trains += [course(f"G {n}", "Freight", way, f"06:{n}5", every) for n, way in ((1, "AQ"), (2, "QA"))]
    project = line(tmp_path, *trains, km=range(0, 200, 8), top="block_length = 4000", **stations)
    done = run(under(project, "first-come"), {"G 1": 900, "RB 2": 400})
    reasons = [reason for _, reason, *_ in said(done, "wait")]
    assert not done.stuck
    assert "no-place-to-meet" in reasons
    assert "unproven" not in reasons
