foreach name : ['registry-daemon', 'registry-simulation']
  executable(name, name.underscorify() + '.cpp', dependencies: dependency('peerplane'))
endforeach
