foreach name : ['cache-client', 'udp-forwarder']
  executable(name, name.underscorify() + '.cpp', dependencies: os)
endforeach
