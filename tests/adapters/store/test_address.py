import pytest

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.model.base.errors import InputError


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("dhc.db", "sqlite:///dhc.db"),
        ("sqlite://", "would lose the gas tally"),
        ("sqlite:///:memory:", "would lose the gas tally"),
        ("mysql://dhc:hunter2@localhost/dhc", "postgresql"),
        ("postgresql://dhc:x@hunter2@localhost/dhc", "%40"),
        ("postgresql://dhc:hunter2/dhc", "not a URL"),
        ("postgresql://dhc:hunter2@a:x,b/dhc", "not a URL"),
        ("postgresql://dhc:hunter2@/dhc?host=a,b&port=1,2,3", "not a URL"),
    ],
)
def test_a_bad_address_is_refused_without_its_password(text, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        Address.parse(text)
    assert "hunter2" not in str(refusal.value)


def test_an_address_is_shown_without_its_password():
    address = Address.parse("postgres://dhc:hunter2@localhost:5433/plants?sslpassword=hunter2")
    assert str(address) == "postgresql://localhost:5433/plants"
    assert "hunter2" not in repr(address)


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://dhc:hunter2@a:5432,b:5433/plants",
        "postgresql://dhc:hunter,2@a,b:5433/plants?sslmode=require",
        "postgresql+psycopg://dhc:hunter2@/plants?host=a:5432&host=b:5433",
        "postgresql+psycopg://dhc:hunter2@/plants?host=a,b&port=5432,5433",
    ],
)
def test_several_hosts_may_be_written_in_each_usual_form(text):
    assert str(Address.parse(text)) == "postgresql://a:5432,b:5433/plants"
