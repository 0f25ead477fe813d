"""Sending e-mail through the user's SMTP server."""

import smtplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from sondematch.ingest.feeds.errors import FetchError
from sondematch.ingest.nightly.options import AlertOptions

_TLS_PORT, _SUBMISSION_PORT, _PLAIN_PORT = 465, 587, 25
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def _port(options: AlertOptions) -> int:
    if options.smtp_security == "tls":
        return options.smtp_port or _TLS_PORT
    return options.smtp_port or (_SUBMISSION_PORT if options.smtp_user else _PLAIN_PORT)


def _secure(server: smtplib.SMTP, options: AlertOptions) -> None:
    """Turns a plain connection into an encrypted one where the settings ask for that."""
    automatic = options.smtp_security == "auto"
    if options.smtp_security == "none" or (automatic and options.smtp_host in _THIS_MACHINE):
        return
    if server.has_extn("starttls"):
        server.starttls(context=ssl.create_default_context())
        server.ehlo()
    elif options.smtp_user or not automatic:
        raise FetchError(
            f"The mail server {options.smtp_host} offers no encryption, so nothing was sent to it.",
            remedy='Check alerts.smtp_port, or set smtp_security = "none" if the network can be trusted.',
        )


def _explained(error: OSError, server: str) -> FetchError:
    """The errors of smtplib and of ssl are all kinds of OSError."""
    if isinstance(error, smtplib.SMTPResponseException):
        words = error.smtp_error if isinstance(error.smtp_error, str) else error.smtp_error.decode(errors="replace")
        answer = f"{error.smtp_code} {' '.join(words.split())}"
        if isinstance(error, smtplib.SMTPAuthenticationError):
            return FetchError(f"{server} refuses the login ({answer}).", remedy="Check smtp_user and smtp_password.")
        remedy = "Check email_from, and whether the server needs smtp_user or smtp_security."
        return FetchError(f"{server} refuses the message ({answer}).", remedy=remedy)
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        answers = "; ".join(f"{code} {words.decode(errors='replace')}" for code, words in error.recipients.values())
        return FetchError(f"{server} refuses the recipients ({answers}).", remedy="Check email_to and smtp_user.")
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = "Give the name that is on its certificate, or your own authority's file in SSL_CERT_FILE."
        return FetchError(f"{server} has a certificate that is not trusted ({error.verify_message}).", remedy=remedy)
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return FetchError(f"{server} offers no login.", remedy='Unset smtp_user, or set smtp_security = "starttls".')
    remedy = "Check smtp_host, smtp_port and smtp_security, and that this machine may reach the server."
    return FetchError(f"{server}: cannot connect, or the connection broke ({error}).", remedy=remedy)


@contextmanager
def mail_server(options: AlertOptions, timeout_s: float) -> Iterator[smtplib.SMTP]:
    """Connected, encrypted and logged in as the settings say. Any fault leaves as a FetchError."""
    host, port, own_name = options.smtp_host, _port(options), socket.gethostname()
    tls_at_once = options.smtp_security == "tls" or (options.smtp_security == "auto" and port == _TLS_PORT)
    try:
        with closing(
            smtplib.SMTP_SSL(host, port, own_name, timeout=timeout_s, context=ssl.create_default_context())
            if tls_at_once
            else smtplib.SMTP(host, port, own_name, timeout_s)
        ) as server:
            server.ehlo_or_helo_if_needed()
            if not tls_at_once:
                _secure(server, options)
            if options.smtp_user:
                password = options.smtp_password.get_secret_value() if options.smtp_password else ""
                server.login(options.smtp_user, password)
            yield server
            # The message has been taken by now, and must not be sent twice for a rude goodbye.
            with suppress(OSError):
                server.quit()
    except OSError as error:
        raise _explained(error, f"The mail server {host}:{port}") from None
    except UnicodeError:
        remedy = "Write smtp_host as a host name, and use a user and a password of ASCII letters."
        raise FetchError(f"The mail server {host}: its name or login cannot be encoded.", remedy=remedy) from None


def send_mail(options: AlertOptions, subject: str, text: str, timeout_s: float) -> list[str]:
    """Returns the recipients whom the server refused while it took others. Raises if it took none."""
    message, sender = EmailMessage(), options.email_from or options.email_to[0]
    message["From"], message["To"], message["Subject"] = sender, ", ".join(options.email_to), subject
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=sender.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(text, cte="quoted-printable")
    with mail_server(options, timeout_s) as server:
        return list(server.send_message(message))
