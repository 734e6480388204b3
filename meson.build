project(
  'peerplane', 'cpp',
  version: '0.1.0',
  meson_version: '>=1.0.0',
  default_options: ['cpp_std=c++20', 'buildtype=release', 'warning_level=2'],
)

cpp = meson.get_compiler('cpp')
add_project_arguments(
  cpp.get_supported_arguments(
    '-Wshadow', '-Wconversion', '-Wno-sign-conversion', '-Wnon-virtual-dtor',
    # Designated initializers leave the other members at their defaults on purpose.
    '-Wno-missing-field-initializers',
  ),
  language: 'cpp',
)
if cpp.get_id() == 'gcc' and cpp.version().version_compare('<13')
  # GCC 12 reports these inside fmt and std::string, wrongly.
  add_project_arguments('-Wno-stringop-overflow', '-Wno-restrict', language: 'cpp')
endif

root = include_directories('.')
boost = dependency('boost', version: '>=1.81', include_type: 'system')
fmt = dependency('fmt', include_type: 'system')
xxhash = dependency('libxxhash', include_type: 'system').partial_dependency(compile_args: true)

subdir('dataplane')
subdir('store')
subdir('control')
subdir('bench')

if get_option('tests')
  subdir('tests')
endif
