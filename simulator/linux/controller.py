"""Bumble's virtual controller, with the habits of real ones that Linux relies on."""

import asyncio

from bumble import hci, ll
from bumble.controller import Controller
from bumble.core import PhysicalTransport
from bumble.link import LocalLink

_Report = hci.HCI_LE_Advertising_Report_Event.Report
_ReportType = hci.HCI_LE_Advertising_Report_Event.EventType
_SUCCESS = hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.SUCCESS)


class Air(LocalLink):
    """Carries packets between public addresses. Those for a link that has faded are lost."""

    def send_acl_data(
        self,
        sender_controller: Controller,
        destination_address: hci.Address,
        transport: PhysicalTransport,
        data: bytes,
    ) -> None:
        sender = sender_controller.public_address
        if receiver := self._linked(sender, destination_address):
            receiver.on_link_acl_data(sender, transport, data)

    def send_ll_control_pdu(
        self, sender_address: hci.Address, receiver_address: hci.Address, packet: ll.ControlPdu
    ) -> None:
        if self._linked(sender_address, receiver_address):
            super().send_ll_control_pdu(sender_address, receiver_address, packet)

    def _linked(self, sender: hci.Address, receiver: hci.Address) -> Controller | None:
        found = self.find_le_controller(receiver)
        return found if found and sender in found.le_connections else None


class Chip(Controller):
    """Bluetooth 4.2, so without extended advertising."""

    hci_version = lmp_version = hci.HCI_VERSION_BLUETOOTH_CORE_4_2
    le_features = hci.LeFeatureMask.LE_ENCRYPTION
    le_acl_data_packet_length = 251
    supported_commands = Controller.supported_commands - {
        hci.HCI_LE_READ_BUFFER_SIZE_V2_COMMAND,
        hci.HCI_LE_READ_TRANSMIT_POWER_COMMAND,
        hci.HCI_LE_SET_DEFAULT_PHY_COMMAND,
    }


class AdapterChip(Chip):
    """The guest's controller. It scans and dials, and never advertises."""

    def __init__(self, air: Air, address: str) -> None:
        super().__init__("adapter", link=air, public_address=address)
        self._accept_list: set[hci.Address] = set()
        self._reported: set[hci.Address] = set()

    @property
    def scans_actively(self) -> bool:
        return self.le_scan_enable and bool(self.le_scan_type)

    def is_dialling(self, address: hci.Address) -> bool:
        dial = self.pending_le_connection
        return dial is not None and dial.peer_address == address

    def hear(self, address: hci.Address, advert: bytes, scan_response: bytes, rssi: int) -> None:
        """Pass an advert on to the host, unless the scan's filters hold it back."""
        if not self.le_scan_enable or (self.filter_duplicates and address in self._reported):
            return
        if self.le_scanning_filter_policy & 1 and address not in self._accept_list:
            return
        self._reported.add(address)
        parts = [(_ReportType.ADV_IND, advert), (_ReportType.SCAN_RSP, scan_response)]
        for kind, data in parts[: 1 + self.scans_actively]:
            report = _Report(kind, address.address_type, address, data, rssi)
            self.send_hci_packet(hci.HCI_LE_Advertising_Report_Event([report]))

    def on_advertising_pdu(self, pdu: ll.AdvInd | ll.AdvExtInd) -> None:
        """Bumble's own adverts lack a scan response and a signal strength. Modules call `hear`."""

    def time_out(self, address: hci.Address, seconds: float) -> None:
        """The peer has gone without a word, which shows only after the supervision time-out."""
        connection = self.le_connections.get(address)

        def end() -> None:
            if connection and self.le_connections.get(address) is connection:
                self.on_le_disconnected(connection, hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR)

        asyncio.get_running_loop().call_later(seconds, end)

    def on_hci_le_set_scan_enable_command(
        self, command: hci.HCI_LE_Set_Scan_Enable_Command
    ) -> hci.HCI_StatusReturnParameters:
        self._reported.clear()
        return super().on_hci_le_set_scan_enable_command(command)

    def on_hci_le_clear_filter_accept_list_command(
        self, _command: hci.HCI_LE_Clear_Filter_Accept_List_Command
    ) -> hci.HCI_StatusReturnParameters:
        self._accept_list.clear()
        return _SUCCESS

    def on_hci_le_add_device_to_filter_accept_list_command(
        self, command: hci.HCI_LE_Add_Device_To_Filter_Accept_List_Command
    ) -> hci.HCI_StatusReturnParameters:
        self._accept_list.add(command.address)
        return _SUCCESS

    def on_hci_le_remove_device_from_filter_accept_list_command(
        self, command: hci.HCI_LE_Remove_Device_From_Filter_Accept_List_Command
    ) -> hci.HCI_StatusReturnParameters:
        self._accept_list.discard(command.address)
        return _SUCCESS

    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        dial, self.pending_le_connection = self.pending_le_connection, None
        if dial is None:
            return hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.COMMAND_DISALLOWED_ERROR)
        failure = hci.HCI_LE_Connection_Complete_Event(
            status=hci.HCI_ErrorCode.UNKNOWN_CONNECTION_IDENTIFIER_ERROR,
            connection_handle=0,
            role=hci.Role.CENTRAL,
            peer_address_type=dial.peer_address.address_type,
            peer_address=dial.peer_address,
            connection_interval=0,
            peripheral_latency=0,
            supervision_timeout=0,
            central_clock_accuracy=0,
        )
        # After the command's own completion.
        asyncio.get_running_loop().call_soon(self.send_hci_packet, failure)
        return _SUCCESS
