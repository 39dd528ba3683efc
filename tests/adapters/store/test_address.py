import pytest

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.model.errors import InputError


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("dhc.db", "sqlite:///dhc.db"),
        ("sqlite://", "would lose the gas tally"),
        ("sqlite:///:memory:", "would lose the gas tally"),
        ("mysql://dhc:hunter2@localhost/dhc", "postgresql"),
        ("postgresql://dhc:x@hunter2@localhost/dhc", "%40"),
        ("postgresql://dhc:hunter2/dhc", "not a URL"),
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
