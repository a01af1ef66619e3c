from optistudy.notes import Note, result_text, search_text

AT_END = Note("at-end", {"name": "x", "verdict": "at-bound", "side": "high", "end": 2})
WIDEN = "best x is at the high end, 2; widen the range if values beyond it make sense"


def test_a_note_is_capitalised_only_where_it_opens_a_sentence():
    located = Note("located", {"name": "y", "verdict": "located"})
    assert search_text([AT_END]) == f"the {WIDEN}"
    assert result_text([AT_END], []) == f"The {WIDEN}."
    assert result_text([AT_END, located], []) == f"x: at-bound (the {WIDEN}); y: located."
    assert result_text([located, AT_END, Note("one-peak", {"climbs": 3})], []) == (
        f"The {WIDEN}; the intervals are of the peak that all 3 climbs reached."
    )
    assert result_text([located], []) == ""


def test_a_users_name_keeps_its_case():
    note = Note("no-tolerance", {"name": "a", "verdict": "unresolved", "half": 0.5})
    assert result_text([note], []).startswith("a is known to ±0.5")


def test_lists_are_put_into_words():
    ties = Note("tied-peaks", {"name": "x", "verdict": "unresolved", "places": [1, 2, 3.5]})
    assert "near 1, 2 and 3.5, are" in ties.text()
    partly = Note("partly-defined", {"defined": {"a": 1, "b": 2}, "size": 4})
    assert partly.sentence() == "Only some replicates define a (1 of 4), b (2 of 4)."
