subdir('lab')
subdir('load')
subdir('peers')
if get_option('microbenchmarks')
  subdir('micro')
endif
