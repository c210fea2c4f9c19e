# Serves one counter to snmpd: sh pass_persist.sh OID BITS SCRIPT
oid=$1 bits=$2 script=$3

while read -r verb; do
	if [ "$verb" = PING ]; then
		echo PONG
		continue
	fi
	read -r asked
	if [ "$verb $asked" != "get $oid" ]; then
		echo NONE
	elif [ "$bits" = 32 ]; then
		printf '%s\ncounter\n%s\n' "$oid" $(($(. "$script") % (1 << 32)))
	else
		printf '%s\ncounter64\n%s\n' "$oid" "$(. "$script")"
	fi
done
