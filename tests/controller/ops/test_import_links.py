from testbed.controller.ops.import_links import import_links
from testbed.db import open_store
from testbed.db.runs import load_motes
from testbed.db.surveys import load_surveys


def test_a_name_keeps_its_id_from_file_to_file_and_from_import_to_import(tmp_path):
    rows = {"a": "hall,door,0.9", "b": "roof,hall,0.8", "c": "attic,roof,0.7"}
    for name, row in rows.items():
        (tmp_path / name).write_text(f"src,dst,prr\n{row}\n")
    db = tmp_path / "store.db"
    first = import_links(db, [tmp_path / "a", tmp_path / "b"])
    assert first.names == {0: "door", 1: "hall", 2: "roof"}
    assert import_links(db, [tmp_path / "c"]).names == {2: "roof", 3: "attic"}
    with open_store(db) as store:
        links = [survey.links for survey in load_surveys(store, [1, 2, 3])]
        assert links == [{(1, 0): 0.9}, {(2, 1): 0.8}, {(3, 2): 0.7}]
        assert [mote.name for mote in load_motes(store, 2).values()] == ["roof", "attic"]


def test_a_matrix_of_receivers_is_stored_the_right_way(tmp_path):
    (tmp_path / "matrix").write_text("0,0.9\n0.3,0\n")
    imported = import_links(tmp_path / "store.db", [tmp_path / "matrix"], matrix_rows="receivers")
    with open_store(tmp_path / "store.db") as store:
        assert load_surveys(store, imported.survey_ids)[0].links == {(1, 0): 0.9, (0, 1): 0.3}
