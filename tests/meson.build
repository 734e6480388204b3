test_needs = [
  dependency('gtest', include_type: 'system'),
  dependency('gmock', include_type: 'system'),
  cpp.find_library('rapidcheck'),
]
test_support = declare_dependency(
  dependencies: test_needs,
  link_with: static_library('test-support', 'support/main.cpp', dependencies: [dataplane, test_needs]),
)

subdir('dataplane')
subdir('store')
subdir('control')
