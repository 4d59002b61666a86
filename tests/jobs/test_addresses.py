"""The address policy as a pure function. Nothing here opens a socket or looks a name up."""

import pytest

from bfo_jobs.addresses import AddressPolicy, AddressRefused, parse_url

STRICT, LOCAL = AddressPolicy(), AddressPolicy(private=True)
ALLOWING_ALL = AddressPolicy(private=True, allowed=("0.0.0.0/0", "::/0", "sim.example"))
PUBLIC = "93.184.216.34"


def no_look_up(host):
    raise AssertionError(f"{host} was looked up")


@pytest.mark.parametrize(
    "host",
    [
        *("169.254.169.254", "2852039166", "0xa9fea9fe", "0251.0376.0251.0376", "169.254.43518", "169.254.169.254."),
        *("::ffff:169.254.169.254", "::ffff:a9fe:a9fe", "64:ff9b::a9fe:a9fe", "2002:a9fe:a9fe::", "::a9fe:a9fe"),
        *("fe80::1", "fe80::1%eth0", "fd00:ec2::254", "100.100.100.200", "168.63.129.16", "192.0.0.192"),
        *("0.0.0.0", "0", "::", "224.0.0.1", "ff02::1", "255.255.255.255", "240.0.0.1", "198.18.0.1"),
    ],
)
def test_special_addresses_are_always_refused(host):
    with pytest.raises(AddressRefused, match="special"):
        ALLOWING_ALL.addresses(host, no_look_up)
    with pytest.raises(AddressRefused, match="special"):
        ALLOWING_ALL.addresses("sim.example", lambda _: [host])


@pytest.mark.parametrize(
    "host",
    ["127.0.0.1", "127.1", "2130706433", "0x7f.1", "::1", "::ffff:127.0.0.1", "10.1.2.3", "172.16.0.1", "fd12::1"],
)
def test_private_addresses_need_the_keyless_mode_or_a_listing(host):
    assert LOCAL.addresses(host, no_look_up)
    with pytest.raises(AddressRefused, match="BFO_CALLBACK_ALLOW"):
        STRICT.addresses(host, no_look_up)


def test_public_addresses_are_allowed():
    assert STRICT.addresses("sim.example", lambda _: [PUBLIC, "2606:2800:220:1::1"]) == [PUBLIC, "2606:2800:220:1::1"]


def test_only_the_permitted_addresses_of_a_name_are_returned():
    assert STRICT.addresses("sim.example", lambda _: ["10.0.0.1", PUBLIC, "169.254.0.1"]) == [PUBLIC]


def test_a_listing_allows_its_network_or_name_and_no_other():
    policy = AddressPolicy(allowed=("10.1.0.0/16", "Sim.Internal"))
    assert policy.addresses("other.internal", lambda _: ["10.1.2.3"]) == ["10.1.2.3"]
    assert policy.addresses("sim.internal.", lambda _: ["192.168.0.9"]) == ["192.168.0.9"]
    for host in ("other.internal", "sim.internal.example", "notsim.internal"):
        with pytest.raises(AddressRefused):
            policy.addresses(host, lambda _: ["10.2.0.1"])


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST.", "app.localhost", "127.0.0.1"])
def test_loopback_is_refused_at_submission(host):
    with pytest.raises(AddressRefused):
        STRICT.check_host(host)


@pytest.mark.parametrize(
    "url",
    ["ftp://h/", "file:///etc/passwd", "h:80/x", "http://", "http://h:0/", "http://h:99999/", "http://u:hunter2@h/"],
)
def test_other_urls_are_refused_without_being_repeated(url):
    with pytest.raises(ValueError, match="URL") as caught:
        parse_url(url)
    assert "hunter2" not in str(caught.value)
