# One of the several hosts. What is written to the system's directories stays in this mount namespace.
for directory in /etc /usr/local/bin /var/lib /var/log; do
    mkdir -p "layers$directory"/{upper,work}
    mount -t overlay overlay -o "lowerdir=$directory,upperdir=layers$directory/upper,workdir=layers$directory/work" $directory
done
mkdir -p target/release node
cp "$(command -v acool)" target/release/
cp -r "$CHECKOUT/node/packaging" node/

# The operator carries files between the hosts.
acool() {
    test "$1" = assemble || { command acool "$@"; return; }
    unset -f acool
    cp /etc/acool/identity.pub a.pub
    for host in b c d; do acool keygen $host && cp $host/identity.pub $host.pub; done
    acool "$@"
    cp committee.toml /etc/acool/
}

# In place of systemd, this runs the unit's command as its user.
systemctl() {
    install -d -o acool -m 700 /var/lib/acool
    setpriv --reuid acool --regid acool --clear-groups $(sed -n 's/^ExecStart=//p' /etc/systemd/system/acool.service) &
    curl -sS --retry 10 --retry-connrefused http://127.0.0.1:7401/health
}
