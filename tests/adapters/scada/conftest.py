from contextlib import closing

import pytest

from tests.support.scada import SparkplugHost, SparkplugPeer


@pytest.fixture(scope="session")
def peer():
    with closing(SparkplugPeer()) as peer:
        yield peer


@pytest.fixture
def host(mosquitto, peer):
    return SparkplugHost(mosquitto.probe(), peer)
