project('examples', 'cpp', default_options: ['cpp_std=c++20', 'buildtype=release'])

foreach name : ['registry-daemon', 'registry-simulation', 'scores-daemon']
  executable(name, name.underscorify() + '.cpp', dependencies: dependency('peerplane'))
endforeach
