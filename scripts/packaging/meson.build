datadir = get_option('datadir')
install_data('node.toml', 'peerplane.lua', install_dir: datadir / 'peerplane')
foreach name, parts : programs
  install_data('completion.bash', rename: name, install_dir: datadir / 'bash-completion/completions')
endforeach
install_data('tmpfiles.conf', rename: 'peerplane.conf', install_dir: 'lib/tmpfiles.d')
install_man('peerplane.1', 'peerplane-bench.1', 'peerplane-lab.1', 'peerplaned.8')
configure_file(
  input: 'peerplaned.service.in',
  output: 'peerplaned.service',
  configuration: {'BINDIR': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib/systemd/system',
)
