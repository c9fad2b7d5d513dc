<!-- SPDX-License-Identifier: MIT -->
<!-- A machine for the disk that ukl builds. docs/disk.md has the commands. -->
<domain type="kvm">
  <name>ukl-server</name>
  <memory unit="MiB">512</memory>
  <vcpu>2</vcpu>
  <os firmware="efi">
    <type arch="x86_64" machine="q35">hvm</type>
    <firmware>
      <!-- The kernel is not signed. -->
      <feature name="secure-boot" enabled="no"/>
    </firmware>
  </os>
  <features>
    <!-- "virsh shutdown" presses the ACPI power button. -->
    <acpi/>
  </features>
  <cpu mode="maximum"/>
  <clock offset="utc"/>
  <!-- The machine turns off when the application ends, and resets after a kernel fault. -->
  <on_poweroff>destroy</on_poweroff>
  <on_reboot>restart</on_reboot>
  <devices>
    <disk type="file" device="disk">
      <driver name="qemu" type="raw"/>
      <source file="/var/lib/libvirt/images/ukl-server.img"/>
      <target dev="vda" bus="virtio"/>
      <!-- Nothing writes to it, so many machines can share one file. -->
      <readonly/>
      <boot order="1"/>
    </disk>
    <interface type="network">
      <source network="default"/>
      <model type="virtio"/>
    </interface>
    <serial type="pty">
      <log file="/var/log/libvirt/qemu/ukl-server-console.log"/>
    </serial>
    <video>
      <model type="vga"/>
    </video>
    <!-- Only for clients that libvirt lets in, such as "virt-viewer -a". -->
    <graphics type="vnc">
      <listen type="none"/>
    </graphics>
    <rng model="virtio">
      <backend model="random">/dev/urandom</backend>
    </rng>
    <memballoon model="none"/>
  </devices>
</domain>
