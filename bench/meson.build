if get_option('microbenchmarks')
  subdir('micro')
endif
