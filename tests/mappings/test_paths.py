import pytest

from credit_worker.mappings.assemble import Conflict, application_json
from credit_worker.mappings.paths import write_path


def test_a_path_replaces_a_value_and_creates_missing_objects():
    application = {"applicants": [{"age": 30}]}
    write_path(application, "applicants[0].age", None)
    write_path(application, "loan.amount", 5)
    assert application == {"applicants": [{"age": None}], "loan": {"amount": 5}}


@pytest.mark.parametrize("path", ["", "applicants.1.age", "applicants.age", "applicants.0.age.years"])
def test_a_path_with_no_place_is_refused(path):
    with pytest.raises(ValueError, match="there is no place"):
        write_path({"applicants": [{"age": 30}]}, path, 1)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_list_cannot_be_given_both_whole_and_by_entry(order):
    whole = ("applicants", 0, "bank_products")
    with pytest.raises(Conflict, match=r"applicants\.0\.bank_products is given both"):
        application_json(dict(order([(whole, ("loan",)), ((*whole, 0), "savings")])))
