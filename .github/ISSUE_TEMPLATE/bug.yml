name: Something is wrong
description: A wrong value, a pack that does not connect, or a control that fails
labels: [bug]
body:
  - type: textarea
    id: problem
    attributes:
      label: What happens, and what did you expect?
      description: For a wrong value, add what the vendor's app shows at the same moment.
    validations:
      required: true
  - type: textarea
    id: diagnostics
    attributes:
      label: Diagnostics file
      description: >-
        Open the pack's device page, choose "Download diagnostics" while the problem shows, and
        drag the file here. It lets us replay your pack without having it. Passcodes, serial
        numbers and names are blanked. If the pack cannot be added at all, say so instead.
    validations:
      required: true
  - type: input
    id: pack
    attributes:
      label: Battery or BMS model, and firmware
    validations:
      required: true
  - type: input
    id: versions
    attributes:
      label: Versions of Home Assistant and Smart BMS
    validations:
      required: true
  - type: dropdown
    id: radio
    attributes:
      label: Bluetooth through
      options:
        - An ESPHome proxy
        - An adapter on the Home Assistant computer
        - Both, or not sure
  - type: textarea
    id: log
    attributes:
      label: Log
      description: Choose "Enable debug logging" on the integration's page, and repeat the problem.
      render: text
