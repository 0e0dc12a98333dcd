partition: null
account: null
time: "01:00:00"
memory: 4G
cores: 1
max_running: null
options: []
submit: false
