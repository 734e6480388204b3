lab_deploy_needs = [admin, gate, lab_plan]
lab_deploy = declare_dependency(
  dependencies: lab_deploy_needs,
  link_with: static_library(
    'peerplane-lab-deploy',
    'child_process.cpp',
    'live_lab.cpp',
    'node_files.cpp',
    dependencies: lab_deploy_needs,
    override_options: lightly,
  ),
)
