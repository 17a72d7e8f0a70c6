"""Running many homes: the server's secrets, enrolment, remote commands and health."""
