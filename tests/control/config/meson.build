test(
  'config',
  executable(
    'config-tests',
    'config_test.cpp',
    'near_miss_test.cpp',
    'text_file_test.cpp',
    'units_test.cpp',
    dependencies: [config, test_support],
  ),
)
