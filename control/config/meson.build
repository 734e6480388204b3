config = declare_dependency(
  dependencies: dataplane,
  link_with: static_library(
    'peerplane-config',
    'config.cpp',
    'host_check.cpp',
    'known_keys.cpp',
    'listen_address.cpp',
    'near_miss.cpp',
    'text.cpp',
    'text_file.cpp',
    'toml_reader.cpp',
    'toml_syntax.cpp',
    'units.cpp',
    dependencies: [dataplane, dependency('tomlplusplus', include_type: 'system')],
    override_options: lightly,
  ),
)
