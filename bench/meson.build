subdir('lab')
subdir('load')
if get_option('microbenchmarks')
  subdir('micro')
endif
