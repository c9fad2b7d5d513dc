#!/bin/sh
# SPDX-License-Identifier: MIT
#
# The guest's DHCP client. Init starts it with "run DEVICE". BusyBox's udhcpc then calls it with
# each event, and with the lease in variables.

APPLIED=/etc/ukl-lease

forget() {
	ip -4 address flush dev "$interface"
	rm -f $APPLIED
}

# A gateway may lie outside the subnet, as where each machine has a /32.
add_route() {
	if [ "$2" = 0.0.0.0 ]; then
		ip route replace "$1" dev "$interface"
	else
		ip route replace "$1" via "$2" dev "$interface" onlink
	fi
}

# Classless routes, where there are any, take the place of the router (RFC 3442).
apply() {
	forget
	[ -z "$mtu" ] || ip link set "$interface" mtu "$mtu"
	ip address add "$ip/${mask:-24}" broadcast "${broadcast:-+}" dev "$interface"
	set -- ${staticroutes:-${router:+default ${router%% *}}}
	while [ $# -ge 2 ]; do
		add_route "$1" "$2"
		shift 2
	done
}

write_resolv_conf() {
	{
		[ -z "$search$domain" ] || echo "search ${search:-$domain}"
		for server in $dns; do echo "nameserver $server"; done
	} >/etc/resolv.conf.new
	mv /etc/resolv.conf.new /etc/resolv.conf
}

set -f
case $1 in
run)
	ip link set "$2" up
	# With no client ID it is the same client as the kernel's, and keeps a reserved address.
	while :; do
		udhcpc -f -C -i "$2" -s "$0" -t 5 -T 2 -A 3 -O mtu -O search -O staticroutes \
			</dev/null >/dev/null 2>&1
		echo "ukl: warning: BusyBox's udhcpc ended with status $?, and is started again" >&2
		sleep 10
	done
	;;
deconfig)
	forget
	;;
bound | renew)
	# A plain renewal must not drop a packet.
	lease="$ip/$mask, routes ${staticroutes:-${router:-none}}${mtu:+, MTU $mtu}"
	if [ "$lease" != "$(cat $APPLIED 2>/dev/null)" ]; then
		apply
		echo "$lease" >$APPLIED
		echo "ukl: $interface is $lease" >/dev/console
	fi
	write_resolv_conf
	;;
esac
