#!/usr/bin/env bash
# For checks that install system-wide, and so run in a throw-away Debian root.

[ -n "${IN_THROW_AWAY_ROOT:-}" ] || {
	echo "run this through make" >&2
	exit 2
}

export DEBIAN_FRONTEND=noninteractive
current=$(sed -n "s/^default_version = '\(.*\)'/\1/p" hll.control)
cp test/packages/*.sql /tmp

# The releases to update from, each in /tmp/release-VERSION.
declare -A commits=([1.0]=532a591 [1.1]=55aa3e7)
releases=(1.0 1.1)
for release in "${releases[@]}"; do
	git archive --prefix="release-$release/" "${commits[$release]}" | tar -x -C /tmp
done

# No TCP port, as the root shares the machine's network.
mkdir -p /etc/postgresql-common/createcluster.d
echo "listen_addresses = ''" >/etc/postgresql-common/createcluster.d/no-tcp.conf

apt_get() {
	apt-get -y -qq --no-install-recommends -o Dpkg::Use-Pty=0 -o Dpkg::Options::=--force-confold "$@" >/dev/null
}

sql() {
	(cd / && runuser -u postgres -- psql -XqAt -v ON_ERROR_STOP=1 -d "$@")
}

# fill DATABASE on|off: with compact sketches, or without.
fill() {
	sql postgres -c "CREATE DATABASE $1"
	sql "$1" -v "compact=$2" -f /tmp/fill.sql
	sql "$1" -f /tmp/answers.sql >"/tmp/$1.answers"
}

installed_version() {
	sql "$1" -c "SELECT extversion FROM pg_extension WHERE extname = 'hll'"
}

# The answers must be the same before the update and after it.
update() {
	sql "$1" -f /tmp/answers.sql | cmp - "/tmp/$1.answers"
	sql "$1" -c 'ALTER EXTENSION hll UPDATE'
	sql "$1" -f /tmp/answers.sql | cmp - "/tmp/$1.answers"
	[ "$(installed_version "$1")" = "$current" ]
	[ "$(sql "$1" -c 'SELECT hll_count_distinct(user_id % 100) FROM events')" = 100 ]
	echo "ok: $1"
}

add_index() {
	sql "$1" -f /tmp/index.sql
	check_index "$1"
}

# The sketch index must serve a query, with the ordinary plan's answer.
check_index() {
	local query='TABLE visitors'
	sql "$1" -c "EXPLAIN (ANALYZE) $query" | grep 'Cells Read: [1-9]' >/dev/null || {
		echo "the sketch index of $1 is not used" >&2
		exit 1
	}
	sql "$1" -c 'SET hll.enable_direct_scan = off' -c "$query" >/tmp/ordinary.answers
	sql "$1" -c "$query" | cmp - /tmp/ordinary.answers
}
