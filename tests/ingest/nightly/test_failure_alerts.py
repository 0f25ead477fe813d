"""Who is told when a night fails, and what the daemon does after one that has not."""

import pytest

from sondematch.ingest.feeds.errors import FetchError
from sondematch.ingest.nightly.mail import send_mail
from sondematch.ingest.nightly.options import AlertOptions
from tests.support.cli import sondematch
from tests.support.mail import self_signed, smtp_server
from tests.support.nightly import configure, cycle
from tests.support.processes import Process, until
from tests.support.tcp_postgres import free_port

ACTIVE = "SELECT topic FROM report.alerts WHERE active ORDER BY 1"


@pytest.fixture
def mail():
    with smtp_server() as server:
        yield server


@pytest.fixture
def set_up(user, web, mail):
    """A GRUAN server with nothing new, and both channels."""
    (web.root / "gruan/RS92-GDP/version-002").mkdir(parents=True)
    alerts = f"""[alerts]
        webhook = "{web.address}/hook-secret"
        email_to = "me@example.org, you@example.org"
        smtp_host = "127.0.0.1"
        smtp_port = {mail.port}\n"""

    def settings(more="", **fetch):
        configure(user, {"gruan": {"address": f"{web.address}/gruan"}}, alerts + more, sites=["LIN"], tries=1, **fetch)

    settings()
    return settings


def posted(web):
    return [alert["topic"] for _, body in web.posts for alert in body["alerts"]]


def mailed(mail):
    return [message["Subject"].partition(": ")[2] for message in mail.messages]


def test_a_failed_cycle_a_source_down_twice_and_a_full_disk_are_each_told_once_and_clear(user, web, mail, set_up):
    web.fail("/gruan", 503, times=3)
    cycle(user, status=1)
    assert user.rows(ACTIVE) == [("failed cycle",)]
    cycle(user, status=1)
    cycle(user, status=1)
    assert user.rows(ACTIVE) == [("failed cycle",), ("unreachable source",)]
    cycle(user)
    assert user.rows(ACTIVE) == []
    web.fail("/gruan", 503)
    cycle(user, status=1)
    assert user.rows(ACTIVE) == [("failed cycle",)], "the count began again"
    cycle(user)

    set_up(min_free_mb=1e12)
    (web.root / "gruan/RS92-GDP/version-002/LIN").mkdir()
    (new := web.root / "gruan/RS92-GDP/version-002/LIN/2020.zip").write_text("never fetched")
    cycle(user, status=1)
    new.unlink()
    cycle(user)
    assert user.rows(ACTIVE) == [("full disk",)], "although this cycle needed no room"
    set_up()
    cycle(user)
    assert user.rows(ACTIVE) == []
    assert posted(web) == mailed(mail) == ["failed cycle", "unreachable source", "failed cycle", "full disk"]
    assert mail.messages[1]["To"] == "me@example.org, you@example.org"
    assert "gruan could not be used in 2 cycles in a row" in mail.messages[1].get_content()
    assert "503 Service Unavailable" in mail.messages[1].get_content()


def test_a_server_that_lists_but_gives_no_file_or_asks_for_days_of_rest_is_unreachable_too(user, web, set_up):
    (web.root / "gruan/RS92-GDP/version-002/LIN").mkdir()
    (web.root / "gruan/RS92-GDP/version-002/LIN/2020.zip").write_text("never fetched")
    web.retry_after = "500000"
    web.fail("zip$", 500)
    web.fail("zip$", 429)
    cycle(user, status=1)
    cycle(user, status=1)
    cycle(user)
    assert user.rows(ACTIVE) == [("unreachable source",)]


def test_a_channel_that_fails_is_named_by_the_other_once_and_gets_its_alerts_later(user, web, mail, set_up):
    user.execute("INSERT INTO archive.alert (key, topic, message) VALUES ('k', 'other', 'Something.')")
    web.fail("hook", 500, times=2)
    said = cycle(user, status=1).err + cycle(user, status=1).err
    assert mailed(mail) == ["other", "failed cycle"]
    assert "alerts.webhook: the server answered 500" in mail.messages[1].get_content()
    assert "hook-secret" not in said + mail.messages[1].get_content()
    cycle(user)
    assert (posted(web), len(mail.messages), user.rows(ACTIVE)) == (["other"], 2, [("other",)])


def test_a_database_that_is_down_is_told_without_it(user, web, mail, set_up):
    away = f"postgresql://me:hunter2@127.0.0.1:{free_port()}/archive"
    assert sondematch("--home", user.home, "--database", away, "run", "--dry-run").status == 1
    assert sondematch("--home", user.home, "--database", away, "run").status == 1
    assert posted(web) == mailed(mail) == ["failed cycle"]
    assert "Cannot connect" in mail.messages[0].get_content()
    assert "hunter2" not in str(web.posts)


def test_the_daemon_backs_up_pings_after_good_cycles_only_and_tells_a_breakdown_once(user, web, set_up, databases):
    (web.root / "beat").write_text("OK")
    (folder := user.home / "backups").mkdir()
    (folder / "mine.dump").write_text("not one of the daemon's")
    (folder / ".sondematch-20200101T000000Z.dump.killed").mkdir()
    daemon = f'[daemon]\nschedule = "* * * * * *"\nretry_s = 0.1\nheartbeat = "{web.address}/beat"\nbackups_kept = 2\n'
    set_up(f'{daemon}backup_folder = "backups"')
    web.fail("/gruan", 500)
    with Process("--home", user.home, "--database", user.url, "daemon") as process:
        # Two backups within one second have one name.
        until(lambda: len({event["file"] for event in process.events("backed up")}) >= 3)
        first = process.wait_for("backed up")["file"]
        until(lambda: len(web.asked("beat")) >= 2)
        assert web.requests.index("/beat") > [n for n, path in enumerate(web.requests) if "gruan" in path][1]

        set_up(f'{daemon}backup_folder = "sondematch.toml/below"')
        until(lambda: "failed backup" in posted(web))
        beats = len(web.asked("beat"))
        process.wait_for("backup failed", 2)
        name = user.value("SELECT current_database()")
        databases.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        process.wait_for("cannot work", 4)
        assert (len(web.asked("beat")), posted(web)) == (beats, ["failed cycle", "failed backup", "failed cycle"])
        set_up(daemon)
        databases.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        until(lambda: len(web.asked("beat")) > beats)
        assert process.terminate() == 0
    assert user.rows(ACTIVE) == []
    mine, *kept = sorted(folder.iterdir())
    assert (mine.name, len(kept), first in map(str, kept)) == ("mine.dump", 2, False)
    user.do("db", "restore", kept[-1])


@pytest.mark.parametrize(("security", "argument"), [("starttls", "tls_context"), ("tls", "ssl_context")])
def test_mail_is_encrypted_to_a_server_that_is_trusted(tmp_path, monkeypatch, security, argument):
    certificate, context = self_signed(tmp_path)
    with smtp_server(("me", "hunter2"), **{argument: context}) as server:

        def send(password):
            where = {"smtp_host": "127.0.0.1", "smtp_port": server.port, "smtp_security": security}
            send_mail(
                AlertOptions(email_to="a@b.org", smtp_user="me", smtp_password=password, **where), "Hi", "Ålesund", 20
            )

        with pytest.raises(FetchError, match="certificate that is not trusted"):
            send("hunter2")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with pytest.raises(FetchError, match=r"refuses the login \(535"):
            send("wrong")
        send("hunter2")
    assert [message.get_content().strip() for message in server.messages] == ["Ålesund"]


def test_no_password_goes_to_another_machine_unencrypted(mail, monkeypatch):
    monkeypatch.setattr("sondematch.ingest.nightly.mail._THIS_MACHINE", ())
    where = {"email_to": "a@b.org", "smtp_host": "127.0.0.1", "smtp_port": mail.port}
    with pytest.raises(FetchError, match="offers no encryption"):
        send_mail(AlertOptions(smtp_user="me", smtp_password="hunter2", **where), "Hi", "", 20)
    send_mail(AlertOptions(**where), "Hi", "", 20)
    mail.refusing = True
    with pytest.raises(FetchError, match=r"refuses the message \(451"):
        send_mail(AlertOptions(**where), "Hi", "", 20)
    assert len(mail.messages) == 1
