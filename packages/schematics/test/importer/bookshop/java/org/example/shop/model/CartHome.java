package org.example.shop.model;

import java.rmi.RemoteException;
import javax.ejb.CreateException;

public interface CartHome extends javax.ejb.EJBHome {
    Cart create(String customer) throws CreateException, RemoteException;

    Cart createGuest() throws CreateException, RemoteException;
}
