store_tests = executable(
  'store-tests',
  'shard/expiry_test.cpp',
  'shard/memory_test.cpp',
  'shard/shard_test.cpp',
  'shard/twin_test.cpp',
  dependencies: [store, test_support],
)
test('store', store_tests, timeout: 600)
